package saml

import (
	"crypto/rand"
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/crewjam/saml"

	"github.com/signhub/signhub/internal/domain/apps"
	"github.com/signhub/signhub/internal/domain/session"
	"github.com/signhub/signhub/server/internal/assertion"
	"github.com/signhub/signhub/server/internal/web/browser"
)

// maxEchoed bounds the ID and the RelayState together, because both travel in the sign-in pages' URLs.
const maxEchoed = 2048

// A request is what the door keeps of an AuthnRequest while the user signs in.
// It is sealed as JSON, so its fields' names must not change.
type request struct {
	// ID is "" if the hub began the sign-on.
	ID string
	// Consumer is the location of the assertion consumer service, or "" for the default one.
	Consumer   string
	RelayState string
}

// signOn takes a service provider's AuthnRequest.
func (d handler) signOn(w http.ResponseWriter, r *http.Request) {
	asked, err := d.readAuthnRequest(r)
	if err != nil {
		d.refuse(w, r, err)
		return
	}
	pending := browser.AuthnRequest[request]{
		Path:    continuePath,
		Passive: isTrue(asked.Request.IsPassive),
		Request: request{ID: asked.Request.ID, Consumer: asked.ACSEndpoint.Location, RelayState: asked.RelayState},
	}
	// If the application has been deleted since the request was validated, respond says so.
	if app := d.appOf(asked.ServiceProviderMetadata.EntityID); app != nil {
		pending.AppID = app.ID
	}
	if isTrue(asked.Request.ForceAuthn) {
		pending.MaxAge = new(time.Duration)
	}
	// Another site's form comes without the hub's cookie, and a redirect brings it.
	d.Redirect(w, r, pending.Address(d.Site))
}

func (d handler) readAuthnRequest(r *http.Request) (*saml.IdpAuthnRequest, error) {
	asked, err := saml.NewIdpAuthnRequest(d.identityProvider(), r)
	if err != nil {
		return nil, err
	}
	if err := asked.Validate(); err != nil {
		return nil, err
	}
	if len(asked.Request.ID)+len(asked.RelayState) > maxEchoed {
		return nil, errors.New("the ID and RelayState are too long")
	}
	return asked, nil
}

func (d handler) refuse(w http.ResponseWriter, r *http.Request, cause error) {
	d.ShowMessage(w, r, http.StatusBadRequest, nil, "bad_request", fmt.Sprintf("%.300s", cause))
}

func (d handler) startURL(app *apps.App) string {
	if settingsOf(app).EntityID == "" {
		return ""
	}
	return d.PublicURL + "/saml/start?system=" + app.ID
}

// start begins a sign-on that no service provider has asked for, as the launcher does.
func (d handler) start(w http.ResponseWriter, r *http.Request) {
	d.respond(w, r, browser.AuthnRequest[request]{
		Path:    continuePath,
		AppID:   r.FormValue("system"),
		Request: request{RelayState: r.FormValue("RelayState")},
	})
}

// resume goes on with a request that has been through the sign-in pages.
func (d handler) resume(w http.ResponseWriter, r *http.Request) {
	if pending, ok := browser.ReadAuthnRequest[request](d.Site, w, r); ok {
		d.respond(w, r, pending)
	}
}

// respond has the browser post a Response to the service provider, unless the user must sign in first.
func (d handler) respond(w http.ResponseWriter, r *http.Request, pending browser.AuthnRequest[request]) {
	app := d.Apps.Live(pending.AppID)
	provider, err := serviceProviderOf(app)
	if err != nil || provider.consumer(pending.Request.Consumer) == nil {
		d.ShowMessage(w, r, http.StatusBadRequest, nil, "unknown_app")
		return
	}
	if !settingsOf(app).Encrypt {
		// The library encrypts whenever it finds a key to encrypt for.
		provider.descriptor.KeyDescriptors = nil
	}
	visitor, refusal := pending.Run(d.Site, w, r)
	if visitor == nil && refusal == nil {
		return // Run has answered.
	}

	reply := d.newReply(r, provider, pending.Request)
	if refusal != nil {
		err = d.makeErrorResponse(reply, refusal)
	} else {
		err = d.makeSuccessResponse(reply, provider, app.ID, visitor.Session)
	}
	if errors.Is(err, session.ErrAnswered) {
		d.refuse(w, r, err)
		return
	}
	if err != nil {
		d.Fail(w, r, err)
		return
	}
	m := message{parameter: responseParameter, element: reply.ResponseEl, relayState: pending.Request.RelayState}
	d.Relay(w, r, reply.ACSEndpoint.Location, m.postForm())
}

// newReply rebuilds as much of the library's validated request as it needs to write a Response.
func (d handler) newReply(r *http.Request, provider serviceProvider, asked request) *saml.IdpAuthnRequest {
	idp := d.identityProvider()
	return &saml.IdpAuthnRequest{
		IDP:                     idp,
		Now:                     idp.Clock.Now(),
		HTTPRequest:             r,
		Request:                 saml.AuthnRequest{ID: asked.ID},
		ServiceProviderMetadata: provider.entity,
		SPSSODescriptor:         provider.descriptor,
		ACSEndpoint:             provider.consumer(asked.Consumer),
	}
}

// makeSuccessResponse issues a Sign, and sets reply.ResponseEl to a Response with an assertion about it.
func (d handler) makeSuccessResponse(
	reply *saml.IdpAuthnRequest, provider serviceProvider, appID string, live *session.Session,
) error {
	participant := session.Participant{Door: name, Data: rand.Text()}
	issued, err := d.Sessions.Enter(session.Entry{
		SessionID:   live.ID,
		AppID:       appID,
		Held:        true,
		Participant: &participant,
		RequestID:   reply.Request.ID,
	})
	if err != nil {
		return err
	}
	reply.Assertion = assertion.SAML2(assertion.Statement{
		Issuer:          d.issuer(),
		Subject:         provider.nameID(issued.Sign.Account),
		Audience:        provider.entity.EntityID,
		Recipient:       reply.ACSEndpoint.Location,
		InResponseTo:    reply.Request.ID,
		Issued:          issued,
		SessionIndex:    sessionIndex(issued.Sign.Key, participant),
		AuthenticatedAt: issued.Sign.SignedInAt.Time(),
		Now:             reply.Now,
	})
	return reply.MakeResponse()
}

// makeErrorResponse sets reply.ResponseEl to a Response that says why a passive request was refused.
func (d handler) makeErrorResponse(reply *saml.IdpAuthnRequest, refusal error) error {
	reason := saml.StatusCode{Value: saml.StatusRequestDenied}
	if errors.Is(refusal, browser.ErrPromptNeeded) {
		reason.Value = saml.StatusNoPassive
	}
	response := saml.Response{
		ID:           assertion.NewID(),
		InResponseTo: reply.Request.ID,
		Version:      "2.0",
		IssueInstant: reply.Now,
		Destination:  reply.ACSEndpoint.Location,
		Issuer:       d.issuer(),
		Status:       saml.Status{StatusCode: saml.StatusCode{Value: saml.StatusResponder, StatusCode: &reason}},
	}
	reply.ResponseEl = response.Element()
	return d.sign(reply.ResponseEl)
}
