package console

import (
	"net/url"

	"github.com/signhub/signhub/generated/admin"
	"github.com/signhub/signhub/internal/domain/actor"
)

var rotateKeysForm = form{
	ID:    "rotate",
	Title: "Rotate the signing and cookie keys",
	Text: "Earlier Signs and cookies stay good. " +
		"A program that keeps its own copy of the certificate needs the new one.",
	Button: "Rotate",
	Fields: []field{
		{
			Name:  "drop",
			Label: "The old keys have leaked: drop them now",
			Type:  "checkbox",
			Hint:  "Everyone, you too, must then sign in again.",
		},
	},
}

var rotateMasterForm = form{
	ID:    "rotate-master",
	Title: "Rotate the master key",
	Text: "The hub replaces its key file, and reseals the store under the new key. Nobody is signed out. " +
		"Take a backup afterwards, and renew any copy that you keep of the file.",
	Button: "Rotate the master key",
	Fields: []field{confirmation},
	Folded: true,
}

var discardForgedForm = form{
	ID:    "discard-forged",
	Title: "Discard forged records",
	Text: "This deletes the records that were changed outside the hub, which the first page names. " +
		"A user whose second factor is among them must enrol again.",
	Button: "Discard",
	Fields: []field{confirmation},
	Folded: true,
	Danger: true,
}

func keys(p *page) {
	p.Title = "Keys"
	p.Links = []link{{"Signing certificates", "/keys/signing.pem"}}
	p.certificateTable()
	if p.can(actor.SecurityAdmin) {
		p.form(rotateKeysForm, func(v url.Values) error {
			return errorOf(p.Admin.RotateKeys(p.ctx, &admin.RotateKeysRequest{DropOld: v.Has("drop")}))
		})
		p.form(rotateMasterForm, func(url.Values) error { return errorOf(p.Admin.RotateMasterKey(p.ctx, nil)) })
	}
	if p.can(actor.SecurityAdmin) && p.can(actor.UserAdmin) && p.can(actor.Auditor) {
		p.form(discardForgedForm, func(url.Values) error { return errorOf(p.Admin.DiscardForgedRecords(p.ctx, nil)) })
	}
	p.offerBackup()
}

func (p *page) certificateTable() {
	reply, err := p.Admin.ListCertificates(p.ctx, nil)
	if p.failed(err) {
		return
	}
	t := p.table("Certificates", "", "Use", "State", "Expires", "SHA-256")
	for _, c := range reply.ListCertificatesResult.Certificate {
		state := badge("success", "Good")
		if c.Warning != "" {
			state = badge("warning", c.Warning)
		}
		t.row(text(c.Use), state, instant(c.NotAfter), prose(c.Fingerprint))
	}
}
