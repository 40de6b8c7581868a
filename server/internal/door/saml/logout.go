package saml

import (
	"cmp"
	"context"
	"net/http"
	"slices"

	"github.com/google/uuid"

	"github.com/crewjam/saml"

	"github.com/signhub/signhub/internal/adapter/outbound"
	"github.com/signhub/signhub/internal/domain/session"
	"github.com/signhub/signhub/internal/wire/xmltree"
	"github.com/signhub/signhub/server/internal/assertion"
)

func logoutService(role *saml.SPSSODescriptor, bindings ...string) *saml.Endpoint {
	for _, binding := range bindings {
		if i := slices.IndexFunc(role.SingleLogoutServices, func(e saml.Endpoint) bool { return e.Binding == binding }); i >= 0 {
			return &role.SingleLogoutServices[i]
		}
	}
	return nil
}

// logout takes the SessionIndex as its proof: that is random, and only its service provider was told it.
func (d handler) logout(w http.ResponseWriter, r *http.Request) {
	message, err := readMessage(r)
	if err != nil || !message.Is("urn:oasis:names:tc:SAML:2.0:protocol", "LogoutRequest") {
		d.Redirect(w, r, "/logout")
		return
	}
	values := map[string][]string{}
	for n := message.FirstElement(); n != nil; n = n.NextElement() {
		values[n.Local()] = append(values[n.Local()], xmltree.TrimSpace(n.Text()))
	}
	app := d.appOf(cmp.Or(values["Issuer"]...))
	entity, err := metadataOf(app)
	if err != nil {
		d.ShowMessage(w, r, http.StatusBadRequest, nil, "unknown_app")
		return
	}
	for _, index := range values["SessionIndex"] {
		key, _ := uuid.Parse(index) // what is not one names no Sign
		if _, err := d.Sessions.LogoutKey(app.ID, key); err != nil {
			d.Fail(w, r, err)
			return
		}
	}
	service := logoutService(&entity.SPSSODescriptors[0], saml.HTTPRedirectBinding, saml.HTTPPostBinding)
	if service == nil || values["SessionIndex"] == nil || d.Visitor(r) != nil {
		d.Redirect(w, r, "/logout") // which asks, if a session is left
		return
	}
	id, _ := message.Attr("", "ID")
	response := saml.LogoutResponse{
		ID: assertion.NewID(), InResponseTo: id, Version: "2.0", IssueInstant: d.Now(), Destination: cmp.Or(service.ResponseLocation, service.Location), Issuer: d.issuer(),
		Status: saml.Status{StatusCode: saml.StatusCode{Value: saml.StatusSuccess}},
	}
	switch address, form, err := d.bind(service.Binding, response.Destination, "SAMLResponse", response.Element(), r.FormValue("RelayState")); {
	case err != nil:
		d.Fail(w, r, err)
	case form == nil:
		d.Redirect(w, r, address)
	default:
		d.Relay(w, r, address, form)
	}
}

// notify sends a LogoutRequest from the hub itself, since the browser may be long gone.
func (d handler) notify(ctx context.Context, n *session.LogoutNotice) error {
	entity, _ := metadataOf(d.Apps.Live(n.AppID)) // without any, there is nobody to tell
	if entity == nil {
		return nil
	}
	role := &entity.SPSSODescriptors[0]
	service := logoutService(role, saml.SOAPBinding, saml.HTTPRedirectBinding, saml.HTTPPostBinding)
	if service == nil {
		return nil
	}
	message := (&saml.LogoutRequest{
		ID: assertion.NewID(), Version: "2.0", IssueInstant: d.Now(), Destination: service.Location, Issuer: d.issuer(),
		NameID: nameID(role, n.Account), SessionIndex: &saml.SessionIndex{Value: n.Key.String()},
	}).Element()
	address, form, err := d.bind(service.Binding, service.Location, "SAMLRequest", message, "")
	if err != nil {
		return err
	}
	if service.Binding != saml.SOAPBinding {
		return outbound.Notify(ctx, address, form)
	}
	return outbound.Post(ctx, address, http.Header{"Content-Type": {"text/xml; charset=utf-8"}},
		`<s:Envelope xmlns:s="http://schemas.xmlsoap.org/soap/envelope/"><s:Body>`+string(serialize(message))+`</s:Body></s:Envelope>`)
}
