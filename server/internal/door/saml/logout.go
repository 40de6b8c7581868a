package saml

import (
	"cmp"
	"context"
	"errors"
	"net/http"

	"github.com/crewjam/saml"

	"github.com/signhub/signhub/internal/domain/session"
	"github.com/signhub/signhub/internal/wire/xmltree"
	"github.com/signhub/signhub/server/internal/assertion"
)

// A logoutRequest is what the door reads of a service provider's LogoutRequest.
type logoutRequest struct {
	id             string
	issuer         string
	sessionIndexes []string
}

func readLogoutRequest(r *http.Request) (logoutRequest, error) {
	root, err := readRequest(r)
	if err != nil {
		return logoutRequest{}, err
	}
	if !root.Is(protocolNamespace, "LogoutRequest") {
		return logoutRequest{}, errors.New("the message is not a LogoutRequest")
	}
	var asked logoutRequest
	asked.id, _ = root.Attr("", "ID")
	for child := root.FirstElement(); child != nil; child = child.NextElement() {
		value := xmltree.TrimSpace(child.Text())
		switch child.Local() {
		case "Issuer":
			asked.issuer = cmp.Or(asked.issuer, value)
		case "SessionIndex":
			asked.sessionIndexes = append(asked.sessionIndexes, value)
		}
	}
	return asked, nil
}

// logout checks no signature. The SessionIndex authenticates the request, because it is
// random and only its service provider was told it.
func (d handler) logout(w http.ResponseWriter, r *http.Request) {
	asked, err := readLogoutRequest(r)
	if err != nil {
		d.Redirect(w, r, "/logout")
		return
	}
	app := d.appOf(asked.issuer)
	provider, err := serviceProviderOf(app)
	if err != nil {
		d.ShowMessage(w, r, http.StatusBadRequest, nil, "unknown_app")
		return
	}
	for _, index := range asked.sessionIndexes {
		if err := d.endByIndex(app.ID, index); err != nil {
			d.Fail(w, r, err)
			return
		}
	}
	service := provider.logoutService(saml.HTTPRedirectBinding, saml.HTTPPostBinding)
	if service == nil || len(asked.sessionIndexes) == 0 || d.Visitor(r) != nil {
		// If a session is left, the hub's own page asks the user whether to end it.
		d.Redirect(w, r, "/logout")
		return
	}
	if err := d.sendLogoutResponse(w, r, service, asked.id); err != nil {
		d.Fail(w, r, err)
	}
}

// sendLogoutResponse reports success through the browser. If it returns an error, it has written nothing.
func (d handler) sendLogoutResponse(w http.ResponseWriter, r *http.Request, service *saml.Endpoint, id string) error {
	response := saml.LogoutResponse{
		ID:           assertion.NewID(),
		InResponseTo: id,
		Version:      "2.0",
		IssueInstant: d.Now(),
		Destination:  cmp.Or(service.ResponseLocation, service.Location),
		Issuer:       d.issuer(),
		Status:       saml.Status{StatusCode: saml.StatusCode{Value: saml.StatusSuccess}},
	}
	m := message{parameter: responseParameter, element: response.Element(), relayState: r.FormValue("RelayState")}
	if service.Binding == saml.HTTPRedirectBinding {
		address, err := d.redirectURL(response.Destination, m)
		if err != nil {
			return err
		}
		d.Redirect(w, r, address)
		return nil
	}
	if err := d.sign(m.element); err != nil {
		return err
	}
	d.Relay(w, r, response.Destination, m.postForm())
	return nil
}

// notify sends a LogoutRequest from the hub itself, since the browser may be long gone.
func (d handler) notify(ctx context.Context, notice *session.LogoutNotice) error {
	provider, err := serviceProviderOf(d.Apps.Live(notice.AppID))
	if err != nil {
		return nil // Without metadata there is nobody to tell, so another try would not help.
	}
	service := provider.logoutService(saml.SOAPBinding, saml.HTTPRedirectBinding, saml.HTTPPostBinding)
	if service == nil {
		return nil
	}
	logout := saml.LogoutRequest{
		ID:           assertion.NewID(),
		Version:      "2.0",
		IssueInstant: d.Now(),
		Destination:  service.Location,
		Issuer:       d.issuer(),
		NameID:       provider.nameID(notice.Account),
		SessionIndex: &saml.SessionIndex{Value: sessionIndex(notice.Key, notice.Participant)},
	}
	return d.sendDirectly(ctx, service, message{parameter: requestParameter, element: logout.Element()})
}

// sendDirectly calls the endpoint in its own binding, with no browser in between.
func (d handler) sendDirectly(ctx context.Context, service *saml.Endpoint, m message) error {
	if service.Binding == saml.HTTPRedirectBinding {
		address, err := d.redirectURL(service.Location, m)
		if err != nil {
			return err
		}
		return d.Notices.Notify(ctx, address, nil)
	}
	if err := d.sign(m.element); err != nil {
		return err
	}
	if service.Binding == saml.SOAPBinding {
		header := http.Header{"Content-Type": {"text/xml; charset=utf-8"}}
		return d.Notices.Post(ctx, service.Location, header, m.soapEnvelope())
	}
	return d.Notices.Notify(ctx, service.Location, m.postForm())
}
