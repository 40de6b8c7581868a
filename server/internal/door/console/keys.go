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

var rotateCAForm = form{
	ID:    "rotate-ca",
	Title: "Rotate the built-in CA's key",
	Text: "Users' certificates stay good until they expire. " +
		"Another system that trusts this CA needs its certificates again.",
	Button: "Rotate the CA's key",
	Fields: []field{
		{
			Name:  "drop",
			Label: "The old keys have leaked: revoke their certificates now",
			Type:  "checkbox",
			Hint:  "Each holder, you too, is then signed out, and needs an invitation to get a new certificate.",
		},
		confirmation,
	},
	Folded: true,
}

var rotateDeviceForm = form{
	ID:     "rotate-device",
	Title:  "Rotate the key towards devices",
	Text:   "New key files name the new key. Devices that are enrolled go on working until they expire.",
	Button: "Rotate the key towards devices",
	Fields: []field{
		{
			Name:  "drop",
			Label: "The old keys have leaked: block their devices now",
			Type:  "checkbox",
			Hint:  "Every device but a browser must then enrol again, and unused activation keys stop working.",
		},
		confirmation,
	},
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
	p.Links = []link{{"Signing certificates", "/keys/signing.pem"}, {"CA certificates", "/keys/ca.pem"}}
	p.certificateTable()
	if p.can(actor.SecurityAdmin) {
		p.form(rotateKeysForm, func(v url.Values) error {
			return errorOf(p.Admin.RotateKeys(p.ctx, &admin.RotateKeysRequest{DropOld: v.Has("drop")}))
		})
		p.form(rotateMasterForm, func(url.Values) error { return errorOf(p.Admin.RotateMasterKey(p.ctx, nil)) })
		p.form(rotateCAForm, func(v url.Values) error {
			return errorOf(p.Admin.RotateCAKey(p.ctx, &admin.RotateCAKeyRequest{DropOld: v.Has("drop")}))
		})
		p.form(rotateDeviceForm, func(v url.Values) error {
			return errorOf(p.Admin.RotateDeviceHubKey(p.ctx, &admin.RotateDeviceHubKeyRequest{DropOld: v.Has("drop")}))
		})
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
