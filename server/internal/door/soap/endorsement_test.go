package soap_test

import (
	"crypto"
	"crypto/tls"
	"encoding/base64"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/replay"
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

func TestAnEndorsementIsSpentWhateverBecomesOfItsRequest(t *testing.T) {
	f, request := newEndorsingFixture(t)
	const securityContext = `<RequestSecurityToken xmlns="http://schemas.xmlsoap.org/ws/2005/02/trust"/>`
	at := func(path string) func(*http.Request) {
		return func(r *http.Request) { r.URL.Path = path }
	}
	header := func(name, value string) func(*http.Request) {
		return func(r *http.Request) { r.Header.Set(name, value) }
	}
	for name, c := range map[string]struct {
		way      func(*http.Request)
		from, to string
	}{
		"the Device service":      {way: at("/soap/device")},
		"the Admin service":       {way: at("/soap/admin")},
		"the Directory service":   {way: at("/soap/directory")},
		"a wrong Basic secret":    {way: func(r *http.Request) { r.SetBasicAuth("hr", "wrong") }},
		"another origin":          {way: header("Sec-Fetch-Site", "cross-site")},
		"a bad Content-Type":      {way: header("Content-Type", "/")},
		"a bad Content-Encoding":  {way: header("Content-Encoding", "br")},
		"a security context":      {from: logout, to: securityContext},
		"an empty Body":           {from: logout},
		"a malformed Body":        {from: logout, to: "<a>&#1;</a>"},
		"a Body over the limit":   {from: logout, to: strings.Repeat(" ", 1<<20)},
		"a repeated id":           {from: logout, to: `<a id="t"/>`},
		"an unknown header":       {from: "<s:Header>", to: `<s:Header><New s:mustUnderstand="1"/>`},
		"an unknown token":        {from: "</Security>", to: "<New/></Security>"},
		"a second Security block": {from: "<s:Header>", to: `<s:Header><Security xmlns="` + wss + `secext-1.0.xsd"/>`},
		"another actor":           {from: "<Security ", to: `<Security s:actor="urn:other" `},
	} {
		for _, transport := range []func(*http.Request){inTheClear, byTLS} {
			request.Created = request.Created.Add(time.Millisecond)
			message := request.Write(t)
			first := f.send(func(r *http.Request) {
				transport(r)
				if c.way != nil {
					c.way(r)
				}
			}, strings.Replace(message, c.from, c.to, 1))
			assert.NotContains(t, first, "LogoutResult", name)
			assert.Contains(t, f.send(byTLS, message), "this is a replay", name)
		}
	}
}

func TestAnEndorsementFromAFastClockStaysSpentUntilItsWindowHasPassed(t *testing.T) {
	f, request := newEndorsingFixture(t)
	for _, lead := range []time.Duration{303 * time.Second, 8 * time.Hour} {
		request.Created = f.Now().Add(lead)
		message := request.Write(t)
		require.Contains(t, f.send(inTheClear, message), "five minutes at most")
		f.Clock.Advance(lead + 5*time.Minute)
		require.NoError(t, replay.Sweep(f.DB, f.Now()))
		assert.Contains(t, f.send(byTLS, message), "this is a replay", lead)
	}
}

func TestOnlyAGenuineEndorsementOfAboutNowIsWrittenDown(t *testing.T) {
	f, request := newEndorsingFixture(t)
	dump := func() string {
		var text strings.Builder
		require.NoError(t, f.DB.Dump(&text))
		return text.String()
	}
	changed := func(change func(*wsstest.Request)) string {
		other := request
		change(&other)
		return other.Write(t)
	}
	emptyBlock := `<Security xmlns="` + wss + `secext-1.0.xsd"><Signature xmlns="http://www.w3.org/2000/09/xmldsig#"/></Security>`
	before := dump()
	for name, message := range map[string]string{
		"a stranger's key":      changed(func(r *wsstest.Request) { r.Signer = certtest.New(t, certtest.RSA(t), nil) }),
		"one that is long past": changed(func(r *wsstest.Request) { r.Created = f.Now().Add(-10 * time.Minute) }),
		"one that is far ahead": changed(func(r *wsstest.Request) { r.Created = f.Now().AddDate(0, 0, 8) }),
		"a signed Body":         changed(func(r *wsstest.Request) { r.SignBody = true }),
		"a forged value":        strings.Replace(request.Write(t), "<SignatureValue>", "<SignatureValue>AAAA", 1),
		"a changed Timestamp":   strings.Replace(request.Write(t), "</u:Created>", " </u:Created>", 1),
		"a fifth signed block":  strings.Replace(request.Write(t), "<s:Header>", "<s:Header>"+strings.Repeat(emptyBlock, 4), 1),
	} {
		f.post("/soap/device", message)
		require.Equal(t, before, dump(), name)
	}
	f.post("/soap/device", request.Write(t))
	assert.NotEqual(t, before, dump())
}

func TestAnEndorsementThatCouldNotBeSpentIsRefused(t *testing.T) {
	f, request := newEndorsingFixture(t)
	certificate := base64.StdEncoding.EncodeToString(request.Signer.Leaf.Raw)
	const space = ` xmlns="` + wss + `secext-1.0.xsd"`
	tokenInBody := strings.NewReplacer(
		"<X509Data><X509Certificate>"+certificate+"</X509Certificate></X509Data>", "<Reference"+space+` URI="#key"/>`,
		"</Logout>", "<BinarySecurityToken"+space+` id="key">`+certificate+"</BinarySecurityToken></Logout>",
	)
	assert.Contains(t, f.send(byTLS, tokenInBody.Replace(request.Write(t))), "from the Header alone")
}

func TestTheFaultForAReplayNamesTheRemedy(t *testing.T) {
	f, request := newEndorsingFixture(t)
	request.SignBody = true
	require.Contains(t, f.send(byTLS, request.Write(t)), "LogoutResult")
	assert.Contains(t, f.send(byTLS, request.Write(t)), "a signed MessageID")
}

func TestAFaultBeforeAuthenticationIsNotSigned(t *testing.T) {
	f, request := newEndorsingFixture(t)
	unknownHeader := strings.NewReplacer("<s:Header>", `<s:Header><New s:mustUnderstand="1"/>`)
	assert.NotContains(t, f.send(byTLS, unknownHeader.Replace(request.Write(t))), "SignatureValue")
	request.SignBody = true
	assert.NotContains(t, f.send(byTLS, unknownHeader.Replace(request.Write(t))), "SignatureValue")
	assert.NotContains(t, f.send(byTLS, request.Write(t)+strings.Repeat(" ", 1<<20)), "SignatureValue")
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
