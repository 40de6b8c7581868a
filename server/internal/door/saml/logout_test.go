package saml_test

import (
	"bytes"
	"compress/flate"
	"crypto/x509"
	"encoding/base64"
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"

	"github.com/crewjam/saml"
	"github.com/google/uuid"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/session"
	"github.com/signhub/signhub/internal/testkit/webtest"
)

func logoutRequest(issuer, elements string) string {
	return `<LogoutRequest xmlns="urn:oasis:names:tc:SAML:2.0:protocol" ID="id-out">` +
		`<Issuer xmlns="urn:oasis:names:tc:SAML:2.0:assertion">` + issuer + `</Issuer>` + elements + `</LogoutRequest>`
}

// sessionIndex signs on, and returns the element that names the new Sign.
func (f fixture) sessionIndex() string {
	return "<SessionIndex>" + f.signOn().AuthnStatements[0].SessionIndex + "</SessionIndex>"
}

func (f fixture) postLogout(text string) webtest.Reply {
	encoded := base64.StdEncoding.EncodeToString([]byte(text))
	return f.browser.Post("/saml/logout", "SAMLRequest", encoded, "RelayState", "page 7")
}

func (f fixture) getLogout(text string) webtest.Reply {
	var deflated bytes.Buffer
	writer, err := flate.NewWriter(&deflated, flate.BestSpeed)
	require.NoError(f.t, err)
	_, err = io.WriteString(writer, text)
	require.NoError(f.t, err)
	require.NoError(f.t, writer.Close())
	query := url.Values{"SAMLRequest": {base64.StdEncoding.EncodeToString(deflated.Bytes())}, "RelayState": {"page 7"}}
	return f.browser.Get("/saml/logout?" + query.Encode())
}

func TestALogoutIsConfirmedByASignedForm(t *testing.T) {
	f := newFixture(t)
	f.register(logoutService(saml.HTTPPostBinding, logoutURL))
	reply := f.postLogout(logoutRequest(entityID, f.sessionIndex()))
	require.Empty(t, f.Sessions.SignedIn())
	require.Equal(t, logoutURL, formAction(reply))
	require.Equal(t, "page 7", formField(reply, "RelayState"))
	for _, part := range []string{`InResponseTo="id-out"`, saml.StatusSuccess, "</saml:Issuer><ds:Signature"} {
		require.Contains(t, f.response(reply), part)
	}
}

func TestALogoutIsConfirmedByASignedRedirect(t *testing.T) {
	f := newFixture(t)
	f.register(logoutService(saml.HTTPRedirectBinding, logoutURL+"?own=1"))
	reply := f.getLogout(logoutRequest(entityID, f.sessionIndex()))
	require.Empty(t, f.Sessions.SignedIn())

	signed, escaped, _ := strings.Cut(strings.TrimPrefix(reply.Location, logoutURL+"?own=1&"), "&Signature=")
	require.Regexp(t, `^SAMLResponse=[^&]+&RelayState=page\+7&SigAlg=[^&]+$`, signed)
	encoded, err := url.QueryUnescape(escaped)
	require.NoError(t, err)
	signature, err := base64.StdEncoding.DecodeString(encoded)
	require.NoError(t, err)
	require.NoError(t, f.Keys.Current().Certificate.CheckSignature(x509.SHA256WithRSA, []byte(signed), signature))
}

func TestALogoutWithoutItsProvidersOwnSessionIndexEndsNothing(t *testing.T) {
	f := newFixture(t)
	f.register(logoutService(saml.HTTPPostBinding, logoutURL))
	f.AddApp("vault", "saml_metadata="+strings.Replace(metadata(""), entityID, "vault", 1))
	index := f.sessionIndex()
	for name, text := range map[string]string{
		"no XML":           "wiki",
		"another message":  strings.ReplaceAll(logoutRequest(entityID, index), "LogoutRequest", "AuthnRequest"),
		"no index":         logoutRequest(entityID, ""),
		"an unknown index": logoutRequest(entityID, "<SessionIndex>"+uuid.NewString()+"</SessionIndex>"),
		"another provider": logoutRequest("vault", index),
		"too large":        logoutRequest(entityID, index+strings.Repeat(" ", 256<<10)),
	} {
		require.Equal(t, "/logout", f.postLogout(text).Location, name)
		require.Equal(t, "/logout", f.getLogout(text).Location, name)
	}
	require.Equal(t, http.StatusBadRequest, f.postLogout(logoutRequest("unknown", index)).Status)
	require.NotEmpty(t, f.Sessions.SignedIn())

	f.browser = webtest.New(f.browser.Handler)
	require.Equal(t, "/logout", f.postLogout(logoutRequest(entityID, "")).Location, "success is not reported")
}

func TestALogoutNoticeIsSignedInTheBestBindingThatTheProviderHas(t *testing.T) {
	f := newFixture(t)
	received := make(chan string, 1)
	provider := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		posted, _ := base64.StdEncoding.DecodeString(r.PostFormValue("SAMLRequest"))
		body, _ := io.ReadAll(r.Body)
		received <- r.Method + " " + r.URL.RawQuery + string(posted) + string(body)
	}))
	defer provider.Close()
	notice := &session.LogoutNotice{AppID: "wiki", Account: "ann", Key: uuid.New()}
	require.NoError(t, f.door.Protocol.Notify(t.Context(), notice), "a provider need have no logout service")
	require.NoError(t, f.door.Protocol.Notify(t.Context(), &session.LogoutNotice{AppID: "deleted"}))

	services := ""
	for _, c := range []struct{ binding, want string }{
		{saml.HTTPPostBinding, `^POST <samlp:LogoutRequest.*<ds:Signature.*` + notice.Key.String()},
		{saml.HTTPRedirectBinding, `^GET SAMLRequest=.*&Signature=`},
		{saml.SOAPBinding, `^POST <s:Envelope.*<ds:Signature.*` + notice.Key.String()},
	} {
		services += logoutService(c.binding, provider.URL)
		f.register(services)
		require.NoError(t, f.door.Protocol.Notify(t.Context(), notice))
		require.Len(t, received, 1)
		require.Regexp(t, c.want, <-received)
	}
}
