package soap_test

import (
	"bytes"
	"crypto/sha1"
	"crypto/tls"
	"crypto/x509"
	"encoding/base64"
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/generated/admin"
	"github.com/signhub/signhub/generated/sso"
	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/testkit/certtest"
	"github.com/signhub/signhub/internal/testkit/coretest"
	"github.com/signhub/signhub/server/internal/door/soap"
	"github.com/signhub/signhub/server/internal/testkit/doortest"
	"github.com/signhub/signhub/server/internal/web/proxy"
)

const (
	localToken    = "the data folder's token"
	declaredProxy = "10.0.0.1"
)

// A fixture has both doors over a hub with the application hr, which the user ann may enter.
type fixture struct {
	*coretest.Hub
	t   *testing.T
	mux http.Handler
	hr  *sso.Client

	// stale is what the node says of its freshness.
	stale error
	// peer is the client certificate of every connection, or nil.
	peer        *x509.Certificate
	lastRequest string
	lastReply   string
}

func newFixture(t *testing.T) *fixture {
	h := coretest.New(t)
	f := &fixture{Hub: h, t: t}
	runtime := doortest.Runtime(h)
	runtime.Fresh = func() error { return f.stale }
	adminConfig := doortest.AdminConfig(h)
	adminConfig.LocalToken = localToken
	proxies, err := proxy.Parse([]string{declaredProxy})
	require.NoError(t, err)
	f.mux = doortest.Mount(t, h, soap.NewAdmin(adminConfig), soap.New(soap.Config{
		Certificates: proxy.Certificates{Proxies: proxies, URL: "https://cards.example:8443"},
		Runtime:      runtime, Identity: h.Identity, Sessions: h.Sessions,
		Buckets: h.Buckets, SignIn: h.SignIn, Passwords: h.Passwords, OTP: h.OTP, CA: h.CA, Devices: h.Devices,
	}))
	f.hr = f.app("hr", h.AddApp("hr"))
	h.AddUser("ann", "Ann")
	h.Grant("ann", "hr")
	return f
}

// RoundTrip serves a client's request without a network.
func (f *fixture) RoundTrip(r *http.Request) (*http.Response, error) {
	body, err := io.ReadAll(r.Body)
	require.NoError(f.t, err)
	f.lastRequest = string(body)
	request := httptest.NewRequest(r.Method, r.URL.Path, bytes.NewReader(body))
	request.Header = r.Header
	return f.serve(request).Result(), nil
}

func (f *fixture) serve(r *http.Request) *httptest.ResponseRecorder {
	if f.peer != nil {
		r.TLS = &tls.ConnectionState{PeerCertificates: []*x509.Certificate{f.peer}}
	}
	reply := httptest.NewRecorder()
	f.mux.ServeHTTP(reply, r)
	f.lastReply = reply.Body.String()
	return reply
}

func (f *fixture) post(path, message string) string {
	request := httptest.NewRequest(http.MethodPost, path, strings.NewReader(message))
	request.Header.Set("Content-Type", "text/xml")
	return f.serve(request).Body.String()
}

func (f *fixture) app(id, secret string) *sso.Client {
	return &sso.Client{URL: f.PublicURL + "/soap/sso", HTTPClient: &http.Client{Transport: f}, Username: id, Password: secret}
}

func (f *fixture) signingApp(pair *certtest.Pair) *sso.Client {
	client := f.app("", "")
	client.Certificate = &pair.Certificate
	return client
}

func (f *fixture) admin(login, password string) *admin.Client {
	return &admin.Client{URL: f.PublicURL + "/soap/admin", HTTPClient: f.hr.HTTPClient, Username: login, Password: password}
}

// addAdministrator adds a user whose login name is their role.
func (f *fixture) addAdministrator(role string) {
	f.AddUser(role, role)
	_, err := f.Identity.SetAdminRoles(actor.Local(), role, []actor.Role{actor.Role(role)})
	require.NoError(f.t, err)
}

func (f *fixture) setApp(id string, settings ...string) {
	_, err := f.Apps.Update(actor.Local(), id, coretest.Settings(settings...))
	require.NoError(f.t, err)
}

// call makes a call that needs nothing but the caller's credentials.
func (f *fixture) call(client *sso.Client) error {
	_, err := client.ValidateSign(f.t.Context(), &sso.ValidateSignRequest{Sign: "x"})
	return err
}

func newCertificate(t *testing.T, changes ...func(*x509.Certificate)) *certtest.Pair {
	return certtest.New(t, certtest.ECDSA(t), nil, changes...)
}

const wss = "http://docs.oasis-open.org/wss/2004/01/oasis-200401-wss-wssecurity-"

func envelope(security, payload string) string {
	return `<s:Envelope xmlns:s="http://schemas.xmlsoap.org/soap/envelope/" xmlns:u="` + wss + `utility-1.0.xsd">` +
		`<s:Header><Security xmlns="` + wss + `secext-1.0.xsd" s:mustUnderstand="1">` + security + `</Security></s:Header>` +
		`<s:Body>` + payload + `</s:Body></s:Envelope>`
}

func textToken(name, password string) string {
	return "<UsernameToken><Username>" + name + "</Username><Password>" + password + "</Password></UsernameToken>"
}

func digestToken(nonce, created, password string) string {
	sum := sha1.Sum([]byte(nonce + created + password))
	return `<UsernameToken><Username>hr</Username>` +
		`<Password Type="#PasswordDigest">` + base64.StdEncoding.EncodeToString(sum[:]) + "</Password>" +
		"<Nonce>" + base64.StdEncoding.EncodeToString([]byte(nonce)) + "</Nonce>" +
		"<u:Created>" + created + "</u:Created></UsernameToken>"
}

// timeAgo returns a time as WS-Security writes it.
func (f *fixture) timeAgo(age time.Duration) string {
	return f.Now().Add(-age).UTC().Format(time.RFC3339)
}

func faultCode(_ any, err error) string {
	if fault, ok := errors.AsType[*sso.HubFault](err); ok {
		return fault.ErrorCode
	}
	if fault, ok := errors.AsType[*admin.HubFault](err); ok {
		return fault.ErrorCode
	}
	if err != nil {
		return err.Error()
	}
	return ""
}
