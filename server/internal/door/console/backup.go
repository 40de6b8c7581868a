package console

import (
	"fmt"
	"io"
	"net/url"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/backups"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/server/internal/web"
)

var backupForm = form{
	ID:    "backup",
	Title: "Download a backup",
	Text: "It holds the master key, so it is encrypted. " +
		"With no passphrase and no recipient, it is encrypted to the recipients in the hub's configuration.",
	Button: "Download",
	Fields: []field{
		{
			Name:  "passphrase",
			Label: "Passphrase",
			Type:  "password",
			Hint:  fmt.Sprintf("At least %d characters. The backup is lost without it.", backups.MinPassphrase),
		},
		{Name: "again", Label: "The same again", Type: "password"},
		{Name: "recipients", Label: "Or recipients", Type: "lines", Hint: "One age public key on each line."},
	},
}

// offerBackup adds the form for an administrator who has both duties.
func (p *page) offerBackup() {
	if p.can(actor.UserAdmin) && p.can(actor.SecurityAdmin) {
		p.form(backupForm, p.downloadBackup)
	}
}

func (p *page) downloadBackup(v url.Values) error {
	if v.Get("passphrase") != v.Get("again") {
		return fault.New(fault.InvalidRequest, "the two passphrases differ")
	}
	request := backups.Request{Passphrase: v.Get("passphrase"), Recipients: lines(v.Get("recipients")), Encrypt: true}
	return p.Backups.Take(p.by, request, func(file backups.File) error {
		p.answered = true
		return web.Download(p.w, "hub.backup", func(w io.Writer) error {
			_, err := w.Write(file.Content)
			return err
		})
	})
}
