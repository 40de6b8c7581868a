package console

import (
	"archive/zip"
	"io"
	"net/url"
	"strconv"
	"strings"

	"github.com/signhub/signhub/generated/admin"
	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/server/internal/web"
)

var deviceKeysForm = form{
	ID:     "create",
	Title:  "Make keys",
	Button: "Make",
	Folded: true,
	Fields: []field{
		{Name: "apps", Label: "Applications", Type: "lines", Required: true, Hint: "One System_ID on each line."},
		{Name: "count", Label: "How many", Type: "number", Value: "1"},
		{Name: "life", Label: "They expire after", Value: "365d"},
		{
			Name:  "zip",
			Label: "Download key files, for programs",
			Type:  "checkbox",
			Hint:  "A browser needs only the serial.",
		},
	},
}

var deviceTones = map[string]string{"unused": "info", "active": "success", "expired": "warning", "blocked": "danger"}

func devices(p *page) {
	p.Title = "Device keys"
	p.Lead = "One-use keys that give a device access with no password and no name."
	if p.can(actor.SecurityAdmin) {
		p.form(deviceKeysForm, p.createDeviceKeys)
	}
	p.action("block", func(id string) error {
		return errorOf(p.Admin.BlockDeviceKey(p.ctx, &admin.BlockDeviceKeyRequest{ID: id}))
	})
	p.search(field{Name: "state", Label: "State", Options: []string{"", "unused", "active", "expired", "blocked"}})
	reply, err := p.Admin.ListDeviceKeys(p.ctx, &admin.ListDeviceKeysRequest{
		State: p.query("state"),
		After: p.query("after"),
		Limit: pageSize,
	})
	if p.failed(err) {
		return
	}
	t := p.table("", "No keys.", "ID", "State", "Applications", "Enrolled", "Expires", "")
	for _, k := range reply.ListDeviceKeysResult.Key {
		block := cell{}
		if k.State != "blocked" && p.canChange() {
			block = cell{Text: "Block", Action: "block", Arg: k.ID}
		}
		id := cell{Text: k.ID, URL: "/console/audit?text=" + k.ID}
		state := badge(deviceTones[k.State], k.State)
		t.row(id, state, text(k.App...), instant(k.EnrolledAt), instant(k.ExpiresAt), block)
	}
	t.Next = p.with("after", reply.ListDeviceKeysResult.Next)
}

func (p *page) createDeviceKeys(v url.Values) error {
	count, err := strconv.ParseInt(v.Get("count"), 10, 32)
	if err != nil {
		return fault.New(fault.InvalidRequest, "the count is not a number")
	}
	reply, err := p.Admin.CreateDeviceKeys(p.ctx, &admin.CreateDeviceKeysRequest{
		App:   lines(v.Get("apps")),
		Count: int32(count),
		Life:  v.Get("life"),
	})
	if err != nil {
		return err
	}
	made := reply.CreateDeviceKeysResult.Key
	if v.Has("zip") {
		p.answered = true
		return web.Download(p.w, "device-keys.zip", func(w io.Writer) error {
			archive := zip.NewWriter(w)
			for _, k := range made {
				if err := addFile(archive, k.ID+".key", k.KeyFile); err != nil {
					return err
				}
			}
			return archive.Close()
		})
	}
	var listing strings.Builder
	for _, k := range made {
		listing.WriteString(k.Serial + "  " + k.ID + "\n")
	}
	p.Done = "Keep these serials now: they are shown only once."
	p.showResult("Serials, and the ID of each", listing.String())
	return nil
}

func addFile(archive *zip.Writer, name, content string) error {
	file, err := archive.Create(name)
	if err != nil {
		return err
	}
	_, err = io.WriteString(file, content)
	return err
}
