package soap_test

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// lastOf makes a request many times, and returns the last outcome.
func lastOf[T any](times int, request func() T) (last T) {
	for range times {
		last = request()
	}
	return last
}

// requireRefusedSoon allows for a slow machine, since the limits run on its clock.
func (f *fixture) requireRefusedSoon(code string, request func() error) {
	for range 300 {
		if faultCode(nil, request()) == code {
			return
		}
	}
	require.FailNow(f.t, "no request got "+code)
}

func TestWrongSecretsAreThrottledAndTheRightOneStillWorks(t *testing.T) {
	f := newFixture(t)
	f.SetPolicy("rate.failures_per_minute=3")
	wrong := func() string { return faultCode(nil, f.call(f.app("hr", "wrong"))) }
	assert.NotEqual(t, "Throttled", lastOf(3, wrong))
	assert.Contains(t, f.logoutWith(textToken("hr", "wrong")), "rate.failures_per_minute")
	assert.ErrorContains(t, f.call(f.app("hr", "wrong")), "Throttled")

	assert.NoError(t, f.call(f.hr))
	assert.Contains(t, f.logoutWith(textToken("hr", f.hr.Password)), "LogoutResult")
	assert.ErrorContains(t, f.call(f.app("", "")), "Unauthenticated", "a client that waits for the challenge gets it")
}

func TestAnApplicationOverItsLimitIsThrottledAlone(t *testing.T) {
	f := newFixture(t)
	f.SetPolicy("rate.per_app=1")
	f.requireRefusedSoon("Throttled", func() error { return f.call(f.hr) })
	assert.NoError(t, f.call(f.app("crm", f.AddApp("crm"))))
}

func TestAFloodOfRubbishIsRefusedUnreadAndAnApplicationAtThatAddressIsNot(t *testing.T) {
	f := newFixture(t)
	f.SetPolicy("rate.per_address=1")
	var reply *httptest.ResponseRecorder
	for i := 0; i < 300 && (reply == nil || reply.Code != http.StatusTooManyRequests); i++ {
		reply = f.serve(httptest.NewRequest(http.MethodPost, "/soap/sso", strings.NewReader("rubbish")))
	}
	require.Equal(t, http.StatusTooManyRequests, reply.Code)
	assert.Equal(t, "1", reply.Header().Get("Retry-After"))
	for range 10 {
		assert.NoError(t, f.call(f.hr))
	}
}

func TestNoFaultIsSignedForACallerWhoHasNotAuthenticated(t *testing.T) {
	f, signer := newSigningFixture(t)
	const empty = `<Signature xmlns="http://www.w3.org/2000/09/xmldsig#"/>`
	good := f.signedRequest(signer)
	for name, request := range map[string]string{
		"an empty signature": envelope(empty, logout),
		"an unknown key":     f.signedRequest(f.signingApp(newCertificate(t))),
		"a changed Body":     strings.Replace(good, "<Sign>x<", "<Sign>y<", 1),
	} {
		for _, path := range []string{"/soap/sso", "/soap/directory", "/soap/device", "/soap/admin"} {
			reply := f.post(path, request)
			assert.Contains(t, reply, "Fault", "%s at %s", name, path)
			assert.NotContains(t, reply, "SignatureValue", "%s at %s", name, path)
		}
	}
}

func TestReplayingASignedRequestEarnsFewSignatures(t *testing.T) {
	f, signer := newSigningFixture(t)
	f.SetPolicy("rate.failures_per_minute=2")
	request := f.signedRequest(signer)
	replay := func() string { return f.post("/soap/sso", request) }
	assert.Contains(t, lastOf(3, replay), "SignatureValue")
	assert.NotContains(t, replay(), "SignatureValue")
}

func TestAnApplicationThatFailsToSignIsToldSoHoweverOften(t *testing.T) {
	f, _ := newSigningFixture(t)
	f.SetPolicy("rate.failures_per_minute=2")
	f.setApp("hr", "require_signature=true")
	assert.ErrorContains(t, lastOf(5, func() error { return f.call(f.hr) }), "require_signature")
}
