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

func keys(p *page) {
	p.Title = "Keys"
	p.Links = []link{{"Signing certificates", "/keys/signing.pem"}}
	p.certificateTable()
	if p.can(actor.SecurityAdmin) {
		p.form(rotateKeysForm, func(v url.Values) error {
			return errorOf(p.Admin.RotateKeys(p.ctx, &admin.RotateKeysRequest{DropOld: v.Has("drop")}))
		})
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
