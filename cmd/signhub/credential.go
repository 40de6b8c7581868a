package main

import (
	"bytes"
	"fmt"
	"strings"
	"time"

	"github.com/signhub/signhub/generated/admin"
	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/internal/sys/certfile"
)

type credentialCommands struct {
	List     credentialList     `cmd:"" help:"List a user's authenticator app, confirmed phone and certificates."`
	Invite   credentialInvite   `cmd:"" help:"Print the one-time code for a first certificate or second factor."`
	Issue    credentialIssue    `cmd:"" help:"Print a certificate for the key in a request (CSR)."`
	Register credentialRegister `cmd:"" help:"Tie an outside CA's certificate to a user."`
	Revoke   credentialRevoke   `cmd:"" help:"Take away a certificate, authenticator or phone, and end its sessions."`
	Clear    credentialClear    `cmd:"" help:"Take away all that a user can sign in with, and end their sessions."`
}

// These are the IDs under which a user's authenticator app and confirmed number are listed and revoked.
const (
	authenticator  = "authenticator"
	confirmedPhone = "phone"
)

type credentialView struct {
	ID       string    `json:"id"`
	State    string    `json:"state"`
	Detail   string    `json:"detail"`
	NotAfter time.Time `json:"not_after,omitzero"`
}

func (credentialView) header() []string { return []string{"ID", "STATE", "DETAIL"} }

func (v credentialView) row() []string { return []string{v.ID, v.State, v.Detail} }

type credentialList struct{ userArgument }

func (c *credentialList) Run(in *invocation) error {
	reply, err := call(in, (*admin.Client).GetCredentials, &admin.GetCredentialsRequest{Login: c.Login})
	if err != nil {
		return err
	}
	credentials := reply.GetCredentialsResult
	var views []credentialView
	if credentials.Authenticator {
		views = append(views, credentialView{
			ID:     authenticator,
			State:  "good",
			Detail: fmt.Sprint(credentials.RecoveryCodes, " recovery codes"),
		})
	}
	for _, number := range settingsByName(credentials.Detail)["confirmed_phone"] {
		views = append(views, credentialView{ID: confirmedPhone, State: "good", Detail: number})
	}
	for _, cert := range credentials.Certificate {
		views = append(views, credentialView{
			ID:       cert.Fingerprint,
			State:    cert.State,
			Detail:   "from " + cert.Issuer + ", until " + showTime(cert.NotAfter),
			NotAfter: cert.NotAfter,
		})
	}
	printViews(in.out, views, "No authenticator app, confirmed phone or certificate.")
	if knownTo := settingsByName(credentials.Detail)["known_to"]; len(knownTo) > 0 {
		in.out.line("May be able to sign in as this user: %s.", showList(knownTo))
	}
	return nil
}

type credentialInvite struct {
	userArgument
	SecondFactor bool `help:"Invite to enrol an authenticator app or a phone number, rather than to get a certificate."`
}

func (c *credentialInvite) Run(in *invocation) error {
	code, err := c.invite(in)
	if err != nil {
		return err
	}
	in.out.result(map[string]string{"invitation": code})
	in.out.line("%s", code)
	in.out.line("It works once, within a week, at %s/account/credentials.", in.hub.baseURL)
	return nil
}

func (c *credentialInvite) invite(in *invocation) (string, error) {
	if c.SecondFactor {
		reply, err := call(in, (*admin.Client).InviteSecondFactor, &admin.InviteSecondFactorRequest{Login: c.Login})
		if err != nil {
			return "", err
		}
		return reply.InviteSecondFactorResult, nil
	}
	reply, err := call(in, (*admin.Client).InviteCertificate, &admin.InviteCertificateRequest{Login: c.Login})
	if err != nil {
		return "", err
	}
	return reply.InviteCertificateResult, nil
}

type credentialIssue struct {
	userArgument
	File string `arg:"" help:"A PKCS#10 request, in PEM or DER."`
}

func (c *credentialIssue) Run(in *invocation) error {
	data, err := readSmallFile(c.File)
	if err != nil {
		return err
	}
	// Only the request is sent, never a key that lies beside it.
	blocks, err := certfile.Blocks(data, "CERTIFICATE REQUEST")
	if err != nil {
		return fmt.Errorf("%s: %w", c.File, err)
	}
	request := &admin.IssueCertificateRequest{Login: c.Login, Request: bytes.Join(blocks, nil)}
	reply, err := call(in, (*admin.Client).IssueCertificate, request)
	if err != nil {
		return err
	}
	in.out.result(map[string]string{"certificate": reply.IssueCertificateResult})
	for line := range strings.Lines(reply.IssueCertificateResult) {
		in.out.line("%s", strings.TrimSpace(line))
	}
	return nil
}

type credentialRegister struct {
	userArgument
	File string `arg:"" help:"The certificate, in PEM or DER."`
}

func (c *credentialRegister) Run(in *invocation) error {
	certs, err := certfile.Load(c.File)
	if err != nil {
		return err
	}
	request := &admin.RegisterCertificateRequest{Login: c.Login, Certificate: certs[0].Raw}
	if _, err := call(in, (*admin.Client).RegisterCertificate, request); err != nil {
		return err
	}
	in.out.result(map[string]string{"id": certfile.Fingerprint(certs[0])})
	in.out.line("Registered for %s: %s", c.Login, certfile.Describe(certs[0]))
	return nil
}

type credentialRevoke struct {
	userArgument
	ID string `arg:"" help:"A certificate's fingerprint, authenticator or phone."`
}

func (c *credentialRevoke) Run(in *invocation) error {
	var err error
	switch c.ID {
	case authenticator:
		_, err = call(in, (*admin.Client).RemoveAuthenticator, &admin.RemoveAuthenticatorRequest{Login: c.Login})
	case confirmedPhone:
		_, err = call(in, (*admin.Client).RemoveConfirmedPhone, &admin.RemoveConfirmedPhoneRequest{Login: c.Login})
	default:
		request := &admin.RevokeCertificateRequest{Login: c.Login, Fingerprint: c.ID}
		_, err = call(in, (*admin.Client).RevokeCertificate, request)
	}
	if err != nil {
		return err
	}
	in.out.result(map[string]any{"id": c.ID, "revoked": true})
	in.out.line("Revoked, and its sessions have ended.")
	return nil
}

type credentialClear struct{ userArgument }

func (c *credentialClear) Run(in *invocation) error {
	// The user is read first, because an administrator who clears their own credentials can call no more.
	reply, err := call(in, (*admin.Client).GetUser, &admin.GetUserRequest{Login: c.Login})
	if err != nil {
		return err
	}
	if _, err := call(in, (*admin.Client).ClearCredentials, &admin.ClearCredentialsRequest{Login: c.Login}); err != nil {
		return err
	}
	user := reply.GetUserResult
	in.out.result(map[string]any{"login": user.Login, "cleared": true})
	in.out.line("The user %s has no credentials at the hub, and any sessions have ended.", user.Login)
	switch user.Source {
	case identity.LocalSource:
		in.suggest("give them a new password", "user", "password", user.Login, "--initial")
	case identity.DeviceSource:
		// A pseudonym has nothing but its devices.
	default:
		in.out.line("Their password and phone number are kept by %s. Change those there.", user.Source)
	}
	return nil
}
