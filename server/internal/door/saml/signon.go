package saml

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"time"

	"github.com/crewjam/saml"

	"github.com/signhub/signhub/internal/domain/apps"
	"github.com/signhub/signhub/internal/domain/session"
	"github.com/signhub/signhub/server/internal/assertion"
	"github.com/signhub/signhub/server/internal/web/browser"
)

const continuePath = "/saml/continue"

// A request has no ID if the hub began it.
type request struct{ ID, Consumer, RelayState string }

func (d handler) refuse(w http.ResponseWriter, r *http.Request, cause error) {
	d.ShowMessage(w, r, http.StatusBadRequest, nil, "bad_request", fmt.Sprintf("%.300s", cause))
}

func (d handler) signOn(w http.ResponseWriter, r *http.Request) {
	asked, err := saml.NewIdpAuthnRequest(d.provider(), r)
	if err == nil {
		asked.Now = d.Now()
		err = asked.Validate()
	}
	if err == nil && len(asked.Request.ID)+len(asked.RelayState) > 2048 {
		err = errors.New("the ID and RelayState are too long")
	}
	if err != nil {
		d.refuse(w, r, err)
		return
	}
	is := func(flag *bool) bool { return flag != nil && *flag }
	pending := browser.AuthnRequest[request]{
		Path: continuePath, AppID: cmp.Or(d.appOf(asked.ServiceProviderMetadata.EntityID), &apps.App{}).ID, Passive: is(asked.Request.IsPassive),
		Request: request{asked.Request.ID, asked.ACSEndpoint.Location, asked.RelayState},
	}
	if is(asked.Request.ForceAuthn) {
		pending.MaxAge = new(time.Duration)
	}
	// Another site's form comes without the hub's cookie, and a redirect brings it.
	d.Redirect(w, r, pending.Address(d.Site))
}

func (d handler) start(w http.ResponseWriter, r *http.Request) {
	d.respond(w, r, browser.AuthnRequest[request]{Path: continuePath, AppID: r.FormValue("system"), Request: request{RelayState: r.FormValue("RelayState")}})
}

func (d handler) respond(w http.ResponseWriter, r *http.Request, pending browser.AuthnRequest[request]) {
	app, q := d.Apps.Live(pending.AppID), pending.Request
	entity, err := metadataOf(app)
	if err != nil || consumer(&entity.SPSSODescriptors[0], q.Consumer) == nil {
		d.ShowMessage(w, r, http.StatusBadRequest, nil, "unknown_app")
		return
	}
	role := &entity.SPSSODescriptors[0]
	reply := &saml.IdpAuthnRequest{
		IDP: d.provider(), HTTPRequest: r, Request: saml.AuthnRequest{ID: q.ID}, Now: d.Now(),
		ServiceProviderMetadata: entity, SPSSODescriptor: role, ACSEndpoint: consumer(role, q.Consumer),
	}
	if !settingsOf(app).Encrypt {
		role.KeyDescriptors = nil
	}
	switch visitor, refusal := pending.Run(d.Site, w, r); {
	case visitor != nil:
		err = d.assert(reply, app.ID, visitor.Session)
	case refusal != nil:
		err = d.decline(reply, map[bool]string{true: saml.StatusNoPassive, false: saml.StatusRequestDenied}[errors.Is(refusal, browser.ErrPromptNeeded)])
	default:
		return
	}
	switch {
	case errors.Is(err, session.ErrAnswered):
		d.refuse(w, r, err)
	case err != nil:
		d.Fail(w, r, err)
	default:
		d.Relay(w, r, reply.ACSEndpoint.Location, fieldsOf("SAMLResponse", serialize(reply.ResponseEl), q.RelayState))
	}
}

func (d handler) assert(reply *saml.IdpAuthnRequest, appID string, live *session.Session) error {
	issued, err := d.Sessions.Enter(session.Entry{
		SessionID:   live.ID,
		AppID:       appID,
		Held:        true,
		Participant: &session.Participant{Door: name},
		RequestID:   reply.Request.ID,
	})
	if err != nil {
		return err
	}
	reply.Assertion = assertion.SAML2(assertion.Statement{
		Issuer:          d.issuer(),
		Subject:         nameID(reply.SPSSODescriptor, issued.Sign.Account),
		Audience:        reply.ServiceProviderMetadata.EntityID,
		Recipient:       reply.ACSEndpoint.Location,
		InResponseTo:    reply.Request.ID,
		Issued:          issued,
		AuthenticatedAt: live.Latest().At.Time(),
		Now:             reply.Now,
	})
	return reply.MakeResponse()
}

// nameID has the first format that the metadata asks for. The value is always the Account.
func nameID(role *saml.SPSSODescriptor, account string) *saml.NameID {
	return &saml.NameID{Format: strings.TrimSpace(string(cmp.Or(cmp.Or(role.NameIDFormats...), saml.UnspecifiedNameIDFormat))), Value: account}
}

func (d handler) decline(reply *saml.IdpAuthnRequest, why string) (err error) {
	response := saml.Response{
		ID: assertion.NewID(), InResponseTo: reply.Request.ID, Version: "2.0", IssueInstant: reply.Now, Destination: reply.ACSEndpoint.Location, Issuer: d.issuer(),
		Status: saml.Status{StatusCode: saml.StatusCode{Value: saml.StatusResponder, StatusCode: &saml.StatusCode{Value: why}}},
	}
	reply.ResponseEl, err = d.signed(response.Element())
	return err
}
