package console

import (
	"net/url"
	"strings"

	"github.com/signhub/signhub/generated/admin"
	"github.com/signhub/signhub/internal/domain/actor"
)

var bucketFields = []field{
	{Name: "endpoint", Label: "Endpoint", Required: true, Hint: "Such as https://s3.example.org"},
	{Name: "region", Label: "Region", Required: true},
	{Name: "bucket", Label: "Bucket", Required: true},
	{Name: "virtual_host", Label: "Put the bucket in the host name", Type: "checkbox"},
	{Name: "access_key", Label: "Access key", Required: true},
	{
		Name:  "secret_key",
		Label: "Secret key",
		Type:  "password",
		Hint:  "It is never shown. Empty keeps the present one.",
	},
	{Name: "prefix", Label: "Prefix", Required: true, Hint: "It must hold {user_id}, and may hold {app}."},
	{Name: "url_life", Label: "A URL lasts", Required: true},
	{Name: "read", Label: "Applications that may read", Type: "lines"},
	{Name: "write", Label: "Applications that may write and delete", Type: "lines"},
}

var bucketDefaults = []admin.Setting{
	{Name: "region", Value: "us-east-1"},
	{Name: "prefix", Value: "users/{user_id}/"},
	{Name: "url_life", Value: "5m"},
}

var addBucketForm = form{
	ID:     "add",
	Title:  "Register a bucket",
	Button: "Register",
	Folded: true,
	Fields: append([]field{{Name: "name", Label: "Name", Required: true}}, filled(bucketDefaults, bucketFields)...),
}

func buckets(p *page) {
	p.Title = "Storage"
	p.Lead = "Applications get short-lived URLs for a user's objects, and never the keys."
	save := func(name string, settings []admin.Setting) error {
		return errorOf(p.Admin.SetBucket(p.ctx, &admin.SetBucketRequest{Name: name, Setting: settings}))
	}
	p.action("forget", func(name string) error {
		return errorOf(p.Admin.DeleteBucket(p.ctx, &admin.DeleteBucketRequest{Name: name}))
	})
	reply, err := p.Admin.ListBuckets(p.ctx, nil)
	if p.failed(err) {
		return
	}
	t := p.table("", "No buckets.", "Name", "Endpoint", "")
	for _, b := range reply.ListBucketsResult.Bucket {
		forget := p.button(actor.SecurityAdmin, "Forget", "forget", b.Name)
		t.row(text(b.Name), text(valueOf(b.Setting, "endpoint")), forget)
		f := form{ID: "bucket-" + b.Name, Title: b.Name, Folded: true, Fields: filled(b.Setting, bucketFields)}
		p.settingsForm(actor.SecurityAdmin, f, func(settings []admin.Setting) error { return save(b.Name, settings) })
	}
	if p.can(actor.SecurityAdmin) {
		p.form(addBucketForm, func(v url.Values) error {
			return save(strings.TrimSpace(v.Get("name")), settingsOf(v, bucketFields))
		})
	}
}
