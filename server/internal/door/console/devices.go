package console

import (
	"archive/zip"
	"io"
	"net/url"
	"strconv"

	"github.com/signhub/signhub/generated/admin"
	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/server/internal/web"
)

func devices(p *page) {
	p.Title, p.Lead = "Device keys", "One-use keys that give a device access with no password and no name."
	if p.can(actor.SecurityAdmin) {
		p.form(form{ID: "create", Title: "Make keys", Button: "Make", Folded: true, Fields: []field{
			{Name: "apps", Label: "Applications", Type: "lines", Required: true, Hint: "One System_ID on each line."},
			{Name: "count", Label: "How many", Type: "number", Value: "1"}, {Name: "life", Label: "They expire after", Value: "365d"},
			{Name: "zip", Label: "Download key files, for programs", Type: "checkbox", Hint: "A browser needs only the serial."},
		}}, p.createDeviceKeys)
	}
	p.action("block", func(id string) error {
		return done(p.Admin.BlockDeviceKey(p.ctx, &admin.BlockDeviceKeyRequest{ID: id}))
	})
	p.search(field{Name: "state", Label: "State", Options: []string{"", "unused", "active", "expired", "blocked"}})
	reply, err := p.Admin.ListDeviceKeys(p.ctx, &admin.ListDeviceKeysRequest{State: p.query("state"), After: p.query("after"), Limit: pageSize})
	if p.failed(err) {
		return
	}
	t := p.table("", "No keys.", "ID", "State", "Applications", "Enrolled", "Expires", "")
	for _, k := range reply.ListDeviceKeysResult.Key {
		block := cell{}
		if k.State != "blocked" && p.by.RequireChanger() == nil {
			block = cell{Text: "Block", Action: "block", Arg: k.ID}
		}
		tone := map[string]string{"unused": "info", "active": "success", "expired": "warning", "blocked": "danger"}[k.State]
		t.row(cell{Text: k.ID, URL: "/console/audit?text=" + k.ID}, badge(tone, k.State), text(k.App...), cell{Time: k.EnrolledAt}, cell{Time: k.ExpiresAt}, block)
	}
	t.Next = p.with("after", reply.ListDeviceKeysResult.Next)
}

func (p *page) createDeviceKeys(v url.Values) error {
	count, err := strconv.ParseInt(v.Get("count"), 10, 32)
	if err != nil {
		return fault.New(fault.InvalidRequest, "the count is not a number")
	}
	reply, err := p.Admin.CreateDeviceKeys(p.ctx, &admin.CreateDeviceKeysRequest{App: lines(v.Get("apps")), Count: int32(count), Life: v.Get("life")})
	if err != nil {
		return err
	}
	made := reply.CreateDeviceKeysResult.Key
	if p.answered = v.Has("zip"); p.answered {
		return web.Download(p.w, "device-keys.zip", func(w io.Writer) error {
			archive := zip.NewWriter(w)
			for _, k := range made {
				file, err := archive.Create(k.ID + ".key")
				if err == nil {
					_, err = io.WriteString(file, k.KeyFile)
				}
				if err != nil {
					return err
				}
			}
			return archive.Close()
		})
	}
	listing := &code{Title: "Serials, and the ID of each"}
	for _, k := range made {
		listing.Text += k.Serial + "  " + k.ID + "\n"
	}
	p.Done, p.Results = "Keep these serials now: they are shown only once.", []section{{Code: listing}}
	return nil
}
