package saml_test

import (
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/crewjam/saml"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/testkit/coretest"
	"github.com/signhub/signhub/internal/testkit/webtest"
)

func TestAStrangerSignsInAndIsAssertedToTheConsumer(t *testing.T) {
	f := newFixture(t)
	f.browser = webtest.New(f.browser.Handler)
	request := f.newRequest()
	next := f.browser.SignIn(f.send(request, "page 7").Location, "ann", coretest.Password).Location
	reply := f.browser.Get(next)
	require.Equal(t, consumerURL, formAction(reply))
	require.Equal(t, "page 7", formField(reply, "RelayState"))
	require.Equal(t, "ann", f.accept(reply, request.ID).Subject.NameID.Value)
}

func TestRequestsAreJudgedByTheHubsClock(t *testing.T) {
	f := newFixture(t)
	stale := f.newRequest()
	f.Clock.Advance(24 * time.Hour)
	f.browser.SignIn("/login", "ann", coretest.Password)
	require.Equal(t, http.StatusBadRequest, f.send(stale, "").Status)
	require.WithinDuration(t, f.Now(), f.signOn().IssueInstant, 0)
}

func TestARequestThatDoesNotFitTheMetadataIsRefused(t *testing.T) {
	f := newFixture(t)
	for name, spoil := range map[string]func(*saml.AuthnRequest){
		"unknown issuer":      func(r *saml.AuthnRequest) { r.Issuer.Value = "https://other.example/" },
		"unlisted consumer":   func(r *saml.AuthnRequest) { r.AssertionConsumerServiceURL = consumerURL + "/more" },
		"another destination": func(r *saml.AuthnRequest) { r.Destination = "https://other.example/sso" },
		"long ID":             func(r *saml.AuthnRequest) { r.ID = strings.Repeat("a", 2049) },
	} {
		request := f.newRequest()
		spoil(request)
		require.Equal(t, http.StatusBadRequest, f.send(request, "").Status, name)
	}
	require.Equal(t, http.StatusBadRequest, f.send(f.newRequest(), strings.Repeat("a", 2048)).Status)
	require.Equal(t, http.StatusBadRequest, f.browser.Get("/saml/sso?SAMLRequest=x").Status)
	require.Equal(t, http.StatusBadRequest, f.browser.Get("/saml/continue").Status)
}

func TestAProviderThatSignsMustSignWithSHA256(t *testing.T) {
	f := newFixture(t)
	signing := metadata(f.keyDescriptor("signing"))
	signing = strings.Replace(signing, "<SPSSODescriptor", `<SPSSODescriptor AuthnRequestsSigned="true"`, 1)
	require.NoError(t, f.set("saml_metadata="+signing))
	for method, accepted := range map[string]bool{
		"": false,
		"http://www.w3.org/2000/09/xmldsig#rsa-sha1":        false,
		"http://www.w3.org/2001/04/xmldsig-more#rsa-sha256": true,
	} {
		provider := f.provider()
		provider.SignatureMethod = method
		address, err := provider.MakeRedirectAuthenticationRequest("")
		require.NoError(t, err)
		require.Equal(t, accepted, f.browser.Get(address.String()).Location != "", method)
	}
}

func TestARequestIsAnsweredOnce(t *testing.T) {
	f := newFixture(t)
	request := f.newRequest()
	f.accept(f.send(request, ""), request.ID)
	require.Equal(t, http.StatusBadRequest, f.send(request, "").Status)
}

func TestAConsumerThatIsRemovedDuringTheSignInGetsNothing(t *testing.T) {
	f := newFixture(t)
	f.browser = webtest.New(f.browser.Handler)
	prompt := f.send(f.newRequest(), "").Location
	require.NoError(t, f.set("saml_metadata="+strings.Replace(metadata(""), "/acs", "/moved", 1)))
	next := f.browser.SignIn(prompt, "ann", coretest.Password).Location
	require.Equal(t, http.StatusBadRequest, f.browser.Get(next).Status)
}

func TestAnApplicationThatClosedTheDoorGetsNothing(t *testing.T) {
	f := newFixture(t)
	require.NoError(t, f.set("door=none"))
	require.Equal(t, http.StatusBadRequest, f.send(f.newRequest(), "").Status)
	require.Equal(t, http.StatusBadRequest, f.browser.Get("/saml/start?system=wiki").Status)
	require.Equal(t, http.StatusBadRequest, f.browser.Get("/saml/start?system=unknown").Status)
}

func TestForceAuthnAsksForThePasswordAgain(t *testing.T) {
	f := newFixture(t)
	request := f.newRequest()
	request.ForceAuthn = new(true)
	require.True(t, strings.HasPrefix(f.send(request, "").Location, "/login?"))
}

func TestAPassiveRequestIsToldWhatStandsInTheWay(t *testing.T) {
	f := newFixture(t)
	request := f.newRequest()
	request.IsPassive = new(true)
	f.browser = webtest.New(f.browser.Handler)
	require.Contains(t, f.response(f.send(request, "")), saml.StatusNoPassive)

	f.AddUser("bob", "Bob")
	f.browser.SignIn("/login", "bob", coretest.Password)
	denied := f.response(f.send(request, ""))
	require.Contains(t, denied, saml.StatusRequestDenied)
	require.Contains(t, denied, "</saml:Issuer><ds:Signature")
	require.NotContains(t, denied, "<saml:Assertion")
	require.Equal(t, []string{"refused.access bob wiki"}, f.Refusals())
}

func TestTheLauncherSignsOnAtTheDefaultPostConsumer(t *testing.T) {
	f := newFixture(t)
	start := f.door.Protocol.StartURL(f.Apps.Live("wiki"))
	f.register(consumer(saml.HTTPArtifactBinding, consumerURL+"/artifact", `isDefault="true"`))
	require.Equal(t, consumerURL, formAction(f.browser.Get(start)))
	f.register(consumer(saml.HTTPPostBinding, consumerURL+"/marked", `isDefault="true"`))
	require.Equal(t, consumerURL+"/marked", formAction(f.browser.Get(start)))

	require.NoError(t, f.set("saml_metadata="))
	require.Empty(t, f.door.Protocol.StartURL(f.Apps.Live("wiki")))
}

func TestTheNameIDHasTheFormatThatTheMetadataAsksFor(t *testing.T) {
	f := newFixture(t)
	require.EqualValues(t, saml.UnspecifiedNameIDFormat, f.signOn().Subject.NameID.Format)
	f.register("<NameIDFormat> " + string(saml.PersistentNameIDFormat) + " </NameIDFormat>")
	require.EqualValues(t, saml.PersistentNameIDFormat, f.signOn().Subject.NameID.Format)
}

func TestAnAssertionIsEncryptedOnlyIfTheSettingSaysSo(t *testing.T) {
	f := newFixture(t)
	f.register(f.keyDescriptor("encryption"))
	require.NotContains(t, f.response(f.send(f.newRequest(), "")), "EncryptedAssertion")

	require.NoError(t, f.set("saml_encrypt=true"))
	request := f.newRequest()
	reply := f.send(request, "")
	require.Contains(t, f.response(reply), "EncryptedAssertion")
	require.Equal(t, "ann", f.accept(reply, request.ID).Subject.NameID.Value)
}
