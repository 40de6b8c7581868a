package saml_test

import (
	"encoding/base64"
	"encoding/xml"
	"fmt"
	"net/url"
	"testing"

	"github.com/crewjam/saml"
	dsig "github.com/russellhaering/goxmldsig"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/testkit/coretest"
	"github.com/signhub/signhub/internal/testkit/webtest"
	"github.com/signhub/signhub/server/internal/door"
	samldoor "github.com/signhub/signhub/server/internal/door/saml"
	"github.com/signhub/signhub/server/internal/testkit/doortest"
)

const (
	entityID    = "https://wiki.example/metadata"
	consumerURL = "https://wiki.example/acs"
	logoutURL   = "https://wiki.example/slo"
)

func consumer(binding, location, more string) string {
	return fmt.Sprintf(`<AssertionConsumerService index="1" Binding=%q Location=%q %s/>`, binding, location, more)
}

func logoutService(binding, location string) string {
	return fmt.Sprintf(`<SingleLogoutService Binding=%q Location=%q/>`, binding, location)
}

// metadata describes a service provider that has the elements, and a consumer at consumerURL.
func metadata(elements string) string {
	return `<EntityDescriptor xmlns="urn:oasis:names:tc:SAML:2.0:metadata" entityID="` + entityID + `">` +
		`<SPSSODescriptor protocolSupportEnumeration="urn:oasis:names:tc:SAML:2.0:protocol">` +
		consumer(saml.HTTPPostBinding, consumerURL, "") + elements + `</SPSSODescriptor></EntityDescriptor>`
}

// A fixture is a hub with the service provider wiki, and a browser in which ann is signed in.
type fixture struct {
	*coretest.Hub
	t       *testing.T
	door    door.Door
	browser *webtest.Browser
}

func newFixture(t *testing.T) fixture {
	t.Parallel()
	h := coretest.New(t)
	d := samldoor.New(samldoor.Config{Site: doortest.Site(h), Apps: h.Apps, Sessions: h.Sessions, Keys: h.Keys})
	browser := webtest.New(doortest.Mount(t, h, doortest.Portal(h), d))
	h.AddApp("wiki", "saml_metadata="+metadata(""))
	h.AddUser("ann", "Ann")
	h.Grant("ann", "wiki", "editor")
	browser.SignIn("/login", "ann", coretest.Password)
	return fixture{Hub: h, t: t, door: d, browser: browser}
}

func (f fixture) set(settings ...string) error {
	_, err := f.Apps.Update(actor.Local(), "wiki", coretest.Settings(settings...))
	return err
}

func (f fixture) register(elements string) {
	f.t.Helper()
	require.NoError(f.t, f.set("saml_metadata="+metadata(elements)))
}

// keyDescriptor offers the hub's own certificate, which saves the tests from making a key.
func (f fixture) keyDescriptor(use string) string {
	certificate := base64.StdEncoding.EncodeToString(f.Keys.Current().Certificate.Raw)
	return `<KeyDescriptor use="` + use + `"><KeyInfo xmlns="http://www.w3.org/2000/09/xmldsig#"><X509Data>` +
		`<X509Certificate>` + certificate + `</X509Certificate></X509Data></KeyInfo></KeyDescriptor>`
}

// provider returns the library's side of wiki, which trusts what the hub's metadata says.
func (f fixture) provider() *saml.ServiceProvider {
	f.t.Helper()
	hub := new(saml.EntityDescriptor)
	require.NoError(f.t, xml.Unmarshal([]byte(f.browser.Get("/saml/metadata").Body), hub))
	acs, err := url.Parse(consumerURL)
	require.NoError(f.t, err)
	return &saml.ServiceProvider{
		EntityID:    entityID,
		AcsURL:      *acs,
		IDPMetadata: hub,
		Key:         f.Keys.Current().Signing,
		Certificate: f.Keys.Current().Certificate,
		Clock:       dsig.NewFakeClockAt(f.Now()),
	}
}

func (f fixture) newRequest() *saml.AuthnRequest {
	f.t.Helper()
	const post = saml.HTTPPostBinding
	request, err := f.provider().MakeAuthenticationRequest(f.PublicURL+"/saml/sso", post, post)
	require.NoError(f.t, err)
	return request
}

// send posts a request, and follows the redirect that an accepted one gets.
func (f fixture) send(request *saml.AuthnRequest, relayState string) webtest.Reply {
	f.t.Helper()
	text, err := xml.Marshal(request)
	require.NoError(f.t, err)
	reply := f.browser.Post("/saml/sso", "SAMLRequest", base64.StdEncoding.EncodeToString(text), "RelayState", relayState)
	if reply.Location == "" {
		return reply
	}
	return f.browser.Get(reply.Location)
}

func formAction(reply webtest.Reply) string { return reply.Find(`action="(https://[^"]*)"`) }

func formField(reply webtest.Reply, name string) string {
	return reply.Find(`name="` + name + `" value="([^"]*)"`)
}

// response returns the XML that a page has the browser post.
func (f fixture) response(reply webtest.Reply) string {
	f.t.Helper()
	text, err := base64.StdEncoding.DecodeString(formField(reply, "SAMLResponse"))
	require.NoError(f.t, err)
	require.NotEmpty(f.t, text, reply.Body)
	return string(text)
}

// accept checks a Response as a service provider does.
func (f fixture) accept(reply webtest.Reply, requestID string) *saml.Assertion {
	f.t.Helper()
	provider := f.provider()
	assertion, err := provider.ParseXMLResponse([]byte(f.response(reply)), []string{requestID}, provider.AcsURL)
	require.NoError(f.t, err, "%#v", err)
	return assertion
}

func (f fixture) signOn() *saml.Assertion {
	request := f.newRequest()
	return f.accept(f.send(request, ""), request.ID)
}
