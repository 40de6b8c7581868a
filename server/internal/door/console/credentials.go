package console

import (
	"fmt"
	"net/url"
	"strings"

	"github.com/signhub/signhub/generated/admin"
	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/sys/certfile"
)

func (p *page) credentials(login string) {
	p.action("forget", func(string) error {
		return errorOf(p.Admin.RemoveAuthenticator(p.ctx, &admin.RemoveAuthenticatorRequest{Login: login}))
	})
	p.action("revoke", func(fingerprint string) error {
		request := &admin.RevokeCertificateRequest{Login: login, Fingerprint: fingerprint}
		return errorOf(p.Admin.RevokeCertificate(p.ctx, request))
	})
	p.action("forget_phone", func(string) error {
		return errorOf(p.Admin.RemoveConfirmedPhone(p.ctx, &admin.RemoveConfirmedPhoneRequest{Login: login}))
	})
	reply, err := p.Admin.GetCredentials(p.ctx, &admin.GetCredentialsRequest{Login: login})
	if p.failed(err) {
		return
	}
	have := reply.GetCredentialsResult
	t := p.table("Stronger sign-in", "No second factor or certificate.", "Credential", "State", "Expires", "")
	if knownTo := detailsNamed(have.Detail, "known_to"); len(knownTo) > 0 {
		t.Text = "May be able to sign in as this user: " + strings.Join(knownTo, ", ") + "."
	}
	if have.Authenticator {
		name := fmt.Sprintf("Authenticator app, with %d recovery codes", have.RecoveryCodes)
		t.row(text(name), badge("success", "good"), cell{}, p.button(actor.UserAdmin, "Remove", "forget", ""))
	}
	for _, number := range detailsNamed(have.Detail, "confirmed_phone") {
		remove := p.button(actor.UserAdmin, "Remove", "forget_phone", "")
		t.row(text("Text messages to "+number), badge("success", "good"), cell{}, remove)
	}
	for _, c := range have.Certificate {
		state := badge("danger", c.State)
		var revoke cell
		if c.State == "good" {
			state = badge("success", c.State)
			revoke = p.button(actor.UserAdmin, "Revoke", "revoke", c.Fingerprint)
		}
		name := fmt.Sprintf("Certificate %.16s from %s", c.Fingerprint, c.Issuer)
		t.row(text(name), state, instant(c.NotAfter), revoke)
	}
	if p.can(actor.UserAdmin) {
		p.form(inviteForm, func(url.Values) error { return p.inviteSecondFactor(login) })
		p.form(userCertificateForm, func(url.Values) error { return p.giveCertificate(login) })
	}
}

var inviteForm = form{
	ID:     "invite",
	Title:  "Invite to enrol a second factor",
	Text:   "Make sure who is asking. The policy says whether a first authenticator or number needs this.",
	Button: "Make an invitation",
	Folded: true,
}

func (p *page) inviteSecondFactor(login string) error {
	reply, err := p.Admin.InviteSecondFactor(p.ctx, &admin.InviteSecondFactorRequest{Login: login})
	if err != nil {
		return err
	}
	p.showResult("The invitation, good once and for a week", reply.InviteSecondFactorResult)
	return nil
}

var userCertificateForm = form{
	ID:     "certificate",
	Title:  "Give a certificate",
	Text:   "With no file, this makes an invitation for the user's own account page.",
	Button: "Go on",
	Folded: true,
	Fields: []field{
		{Name: "file", Type: "file", Label: "A request (CSR) to issue, or an outside CA's certificate to register"},
	},
}

// giveCertificate invites the user, registers a certificate or issues one, according to what was uploaded.
func (p *page) giveCertificate(login string) error {
	data, err := p.upload("file")
	if err != nil {
		return err
	}
	if len(data) == 0 {
		reply, err := p.Admin.InviteCertificate(p.ctx, &admin.InviteCertificateRequest{Login: login})
		if err != nil {
			return err
		}
		p.showResult("The invitation, good once and for a week", reply.InviteCertificateResult)
		return nil
	}
	if cert, err := certfile.Parse(data); err == nil {
		request := &admin.RegisterCertificateRequest{Login: login, Certificate: cert.Raw}
		return errorOf(p.Admin.RegisterCertificate(p.ctx, request))
	}
	reply, err := p.Admin.IssueCertificate(p.ctx, &admin.IssueCertificateRequest{Login: login, Request: data})
	if err != nil {
		return err
	}
	p.showResult("The certificate", reply.IssueCertificateResult)
	return nil
}
