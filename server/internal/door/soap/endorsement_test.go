package soap_test

import (
	"crypto"
	"crypto/tls"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/testkit/certtest"
	"github.com/signhub/signhub/internal/testkit/wsstest"
)

// newEndorsingFixture also returns a request of hr's that signs only its Timestamp, as WCF does.
func newEndorsingFixture(t *testing.T) (*fixture, wsstest.Request) {
	f := newFixture(t)
	pair := certtest.New(t, certtest.RSA(t), nil)
	f.setApp("hr", "cert="+pair.PEM)
	return f, wsstest.Request{Signer: pair, Created: f.Now(), Payload: logout}
}

func byTLS(r *http.Request) { r.TLS = &tls.ConnectionState{} }

func inTheClear(*http.Request) {}

func byProxy(peer, scheme string) func(*http.Request) {
	return func(r *http.Request) {
		r.RemoteAddr = peer + ":1"
		r.Header.Set("X-Forwarded-Proto", scheme)
	}
}

func (f *fixture) send(way func(*http.Request), message string) string {
	request := httptest.NewRequest(http.MethodPost, "/soap/sso", strings.NewReader(message))
	way(request)
	return f.serve(request).Body.String()
}

func TestAnEndorsementIsGoodOnlyOverTLS(t *testing.T) {
	f, request := newEndorsingFixture(t)
	for name, c := range map[string]struct {
		way  func(*http.Request)
		want string
	}{
		"TLS":                            {byTLS, "LogoutResult"},
		"TLS to a declared proxy":        {byProxy(declaredProxy, "https"), "LogoutResult"},
		"plain HTTP":                     {inTheClear, "only over TLS"},
		"plain HTTP to a declared proxy": {byProxy(declaredProxy, "http"), "only over TLS"},
		"a stranger who claims TLS":      {byProxy("192.0.2.1", "https"), "only over TLS"},
	} {
		request.Created = request.Created.Add(time.Millisecond)
		assert.Contains(t, f.send(c.way, request.Write(t)), c.want, name)
	}
}

func TestAnEndorsementWorksOnceWhateverTheBody(t *testing.T) {
	f, request := newEndorsingFixture(t)
	require.Contains(t, f.send(byTLS, request.Write(t)), "LogoutResult")
	assert.Contains(t, f.send(byTLS, request.Write(t)), "this is a replay")
	request.Payload = strings.ReplaceAll(logout, "Logout", "ValidateSign")
	assert.Contains(t, f.send(byTLS, request.Write(t)), "this is a replay")
}

func TestAnEndorsementThatCameInTheClearCannotComeBackByTLS(t *testing.T) {
	f, request := newEndorsingFixture(t)
	withWrongToken := strings.Replace(request.Write(t), "</Security>", textToken("hr", "wrong")+"</Security>", 1)
	require.Contains(t, f.send(inTheClear, withWrongToken), "only over TLS")
	assert.Contains(t, f.send(byTLS, request.Write(t)), "this is a replay")
}

func TestAnEndorsementForAnotherServiceIsRefused(t *testing.T) {
	f, request := newEndorsingFixture(t)
	for to, want := range map[string]string{
		"https://HUB.example/soap/sso":        "LogoutResult",
		"https://cards.example:8443/soap/sso": "LogoutResult",
		"https://hub.example/soap/directory":  "its To is not this service",
		"http://hub.example/soap/sso":         "its To is not this service",
		"https://localhost/soap/sso":          "its To is not this service",
		"https:///soap/sso":                   "its To is not this service",
		"https://%/soap/sso":                  "its To is not this service",
		// This is the Host that the request names.
		"https://example.com/soap/sso": "its To is not this service",
	} {
		request.To = to
		assert.Contains(t, f.send(byTLS, request.Write(t)), want, to)
	}
}

func TestAnEndorsementMayUseSHA1ButNeedsARegisteredCertificate(t *testing.T) {
	f, request := newEndorsingFixture(t)
	request.Hash = crypto.SHA1
	assert.Contains(t, f.send(byTLS, request.Write(t)), "LogoutResult")
	whole := request
	whole.SignBody = true
	assert.Contains(t, f.send(byTLS, whole.Write(t)), "uses SHA-1")
	request.Signer = certtest.New(t, certtest.RSA(t), nil)
	assert.Contains(t, f.send(byTLS, request.Write(t)), "certificate is not registered")
}

func TestRequireSignatureWantsTheBodySigned(t *testing.T) {
	f, request := newEndorsingFixture(t)
	f.setApp("hr", "require_signature=true")
	assert.Contains(t, f.send(byTLS, request.Write(t)), "must sign its requests")
	request.SignBody = true
	assert.Contains(t, f.send(byTLS, request.Write(t)), "LogoutResult")
}

func TestOnlyACallerThatLeavesTheReplyToTLSGetsNoSignature(t *testing.T) {
	f, request := newEndorsingFixture(t)
	f.setApp("hr", "sign_replies=true")
	token := func(timestampID string) string {
		timestamp := `<u:Timestamp u:Id="` + timestampID + `"><u:Created>` + f.timeAgo(0) + "</u:Created></u:Timestamp>"
		return envelope(timestamp+textToken("hr", f.hr.Password), logout)
	}
	signed := request
	signed.SignBody = true
	for name, c := range map[string]struct {
		way     func(*http.Request)
		message string
		signed  bool
	}{
		"an endorsement":           {byTLS, request.Write(t), false},
		"WCF's token":              {byTLS, token("_0"), false},
		"WCF's token in the clear": {inTheClear, token("_0"), true},
		"another stack's token":    {byTLS, token("TS-1"), true},
		"a signed Body":            {byTLS, signed.Write(t), true},
	} {
		reply := f.send(c.way, c.message)
		assert.Contains(t, reply, "LogoutResult", name)
		assert.Equal(t, 1, strings.Count(reply, "Timestamp>"), name)
		assert.Equal(t, c.signed, strings.Contains(reply, "SignatureValue"), name)
	}
}
