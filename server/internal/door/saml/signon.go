package saml

import (
	"cmp"
	"crypto/rand"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"time"

	"github.com/crewjam/saml"

	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/internal/domain/replay"
	"github.com/signhub/signhub/internal/domain/session"
	"github.com/signhub/signhub/server/internal/web/browser"
	"github.com/signhub/signhub/store"
)

const continuePath, assertionLife = "/saml/continue", 5 * time.Minute

// A request has no ID if the hub began it.
type request struct{ ID, Consumer, RelayState string }

func (d Door) refuse(w http.ResponseWriter, r *http.Request, cause error) {
	d.ShowMessage(w, r, http.StatusBadRequest, nil, "bad_request", fmt.Sprintf("%.300s", cause))
}

func (d Door) signOn(w http.ResponseWriter, r *http.Request) {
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
	errand := browser.AuthnRequest[request]{
		Path: continuePath, AppID: cmp.Or(d.appOf(asked.ServiceProviderMetadata.EntityID), &identity.App{}).ID, Passive: is(asked.Request.IsPassive),
		Request: request{asked.Request.ID, asked.ACSEndpoint.Location, asked.RelayState},
	}
	if is(asked.Request.ForceAuthn) {
		errand.MaxAge = new(time.Duration)
	}
	// Another site's form comes without the hub's cookie, and a redirect brings it.
	d.Redirect(w, r, errand.Address(d.Site))
}

func (d Door) start(w http.ResponseWriter, r *http.Request) {
	d.respond(w, r, browser.AuthnRequest[request]{Path: continuePath, AppID: r.FormValue("system"), Request: request{RelayState: r.FormValue("RelayState")}})
}

func (d Door) respond(w http.ResponseWriter, r *http.Request, errand browser.AuthnRequest[request]) {
	app, q := d.Identity.LiveApp(errand.AppID), errand.Request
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
	if !app.Doors.SAMLEncrypt {
		role.KeyDescriptors = nil
	}
	switch visitor, refusal := errand.Run(d.Site, w, r); {
	case visitor != nil:
		err = d.assert(reply, app.ID, visitor.Session)
	case refusal != nil:
		err = d.decline(reply, map[bool]string{true: saml.StatusNoPassive, false: saml.StatusRequestDenied}[errors.Is(refusal, browser.ErrPromptNeeded)])
	default:
		return
	}
	switch {
	case errors.Is(err, errAnswered):
		d.refuse(w, r, err)
	case err != nil:
		d.Fail(w, r, err)
	default:
		d.Relay(w, r, reply.ACSEndpoint.Location, fieldsOf("SAMLResponse", serialize(reply.ResponseEl), q.RelayState))
	}
}

var errAnswered = errors.New("the request has already been answered")

func (d Door) assert(reply *saml.IdpAuthnRequest, appID string, s *session.Session) error {
	var issued session.Issued
	err := d.DB.Update(func(tx *store.Tx) (err error) {
		if id := reply.Request.ID; id != "" && !replay.Spend(tx, "saml "+appID, []byte(id), d.Now().Add(2*time.Hour)) {
			return errAnswered
		}
		issued, err = d.Sessions.Enter(tx, session.Entry{SessionID: s.ID, AppID: appID, Held: true, Participant: &session.Participant{Door: identity.DoorSAML}})
		return err
	})
	if err != nil {
		return err
	}
	sign, now := issued.Sign, reply.Now
	var attributes []saml.Attribute
	for _, claim := range sign.Attributes() {
		if last := len(attributes) - 1; last < 0 || attributes[last].Name != claim.Name {
			attributes = append(attributes, saml.Attribute{Name: claim.Name, NameFormat: "urn:oasis:names:tc:SAML:2.0:attrname-format:basic"})
		}
		last := &attributes[len(attributes)-1]
		last.Values = append(last.Values, saml.AttributeValue{Type: "xs:string", Value: claim.Value})
	}
	class := cmp.Or(map[string]string{"password": "PasswordProtectedTransport", "password+totp": "TimeSyncToken", "certificate": "TLSClient"}[sign.Method], "unspecified")
	reply.Assertion = &saml.Assertion{
		ID: newID(), IssueInstant: now, Version: "2.0", Issuer: *d.issuer(),
		Subject: &saml.Subject{NameID: nameID(reply.SPSSODescriptor, sign.Account), SubjectConfirmations: []saml.SubjectConfirmation{{
			Method:                  "urn:oasis:names:tc:SAML:2.0:cm:bearer",
			SubjectConfirmationData: &saml.SubjectConfirmationData{InResponseTo: reply.Request.ID, NotOnOrAfter: now.Add(assertionLife), Recipient: reply.ACSEndpoint.Location},
		}}},
		Conditions: &saml.Conditions{NotBefore: now.Add(-time.Minute), NotOnOrAfter: now.Add(assertionLife), AudienceRestrictions: []saml.AudienceRestriction{
			{Audience: saml.Audience{Value: reply.ServiceProviderMetadata.EntityID}},
		}},
		AuthnStatements: []saml.AuthnStatement{{
			AuthnInstant: s.Latest().At.Time(), SessionIndex: sign.Key.String(), SessionNotOnOrAfter: &issued.ExpiresAt,
			AuthnContext: saml.AuthnContext{AuthnContextClassRef: &saml.AuthnContextClassRef{Value: "urn:oasis:names:tc:SAML:2.0:ac:classes:" + class}},
		}},
		AttributeStatements: []saml.AttributeStatement{{Attributes: attributes}},
	}
	return reply.MakeResponse()
}

// nameID has the first format that the metadata asks for. The value is always the Account.
func nameID(role *saml.SPSSODescriptor, account string) *saml.NameID {
	return &saml.NameID{Format: strings.TrimSpace(string(cmp.Or(cmp.Or(role.NameIDFormats...), saml.UnspecifiedNameIDFormat))), Value: account}
}

func newID() string { return "id-" + rand.Text() }

func (d Door) decline(reply *saml.IdpAuthnRequest, why string) (err error) {
	response := saml.Response{
		ID: newID(), InResponseTo: reply.Request.ID, Version: "2.0", IssueInstant: reply.Now, Destination: reply.ACSEndpoint.Location, Issuer: d.issuer(),
		Status: saml.Status{StatusCode: saml.StatusCode{Value: saml.StatusResponder, StatusCode: &saml.StatusCode{Value: why}}},
	}
	reply.ResponseEl, err = d.signed(response.Element())
	return err
}
