package console

import (
	"fmt"
	"net/url"

	"github.com/signhub/signhub/generated/admin"
	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/sys/certfile"
)

func (p *page) credentials(login string) {
	p.action("forget", func(string) error {
		return done(p.Admin.RemoveAuthenticator(p.ctx, &admin.RemoveAuthenticatorRequest{Login: login}))
	})
	p.action("revoke", func(fingerprint string) error {
		return done(p.Admin.RevokeCertificate(p.ctx, &admin.RevokeCertificateRequest{Login: login, Fingerprint: fingerprint}))
	})
	reply, err := p.Admin.GetCredentials(p.ctx, &admin.GetCredentialsRequest{Login: login})
	if p.failed(err) {
		return
	}
	t, have := p.table("Stronger sign-in", "No authenticator app or certificate.", "Credential", "State", "Expires", ""), reply.GetCredentialsResult
	if have.Authenticator {
		t.row(text(fmt.Sprintf("Authenticator app, with %d recovery codes", have.RecoveryCodes)), badge("success", "good"), cell{}, p.button(actor.UserAdmin, "Remove", "forget", ""))
	}
	for _, c := range have.Certificate {
		state, revoke := badge("danger", c.State), cell{}
		if c.State == "good" {
			state, revoke = badge("success", c.State), p.button(actor.UserAdmin, "Revoke", "revoke", c.Fingerprint)
		}
		t.row(text(fmt.Sprintf("Certificate %.16s from %s", c.Fingerprint, c.Issuer)), state, cell{Time: c.NotAfter}, revoke)
	}
	if !p.can(actor.UserAdmin) {
		return
	}
	p.form(form{ID: "certificate", Title: "Give a certificate", Button: "Go on", Folded: true,
		Text:   "With no file, this makes an invitation for the user's own account page.",
		Fields: []field{{Name: "file", Type: "file", Label: "A request (CSR) to issue, or an outside CA's certificate to register"}},
	}, func(url.Values) error { return p.giveCertificate(login) })
}

func (p *page) giveCertificate(login string) error {
	data, err := p.upload("file")
	if err != nil {
		return err
	}
	if cert, err := certfile.Parse(data); err == nil {
		return done(p.Admin.RegisterCertificate(p.ctx, &admin.RegisterCertificateRequest{Login: login, Certificate: cert.Raw}))
	}
	if len(data) > 0 {
		reply, err := p.Admin.IssueCertificate(p.ctx, &admin.IssueCertificateRequest{Login: login, Request: data})
		if err == nil {
			p.Results = []section{{Code: &code{"The certificate", reply.IssueCertificateResult}}}
		}
		return err
	}
	reply, err := p.Admin.InviteCertificate(p.ctx, &admin.InviteCertificateRequest{Login: login})
	if err == nil {
		p.Results = []section{{Code: &code{"The invitation, good once and for a week", reply.InviteCertificateResult}}}
	}
	return err
}
