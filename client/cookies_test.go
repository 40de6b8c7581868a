package client

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// FuzzCookie takes its text both as a Cookie header and as the contents of a well-sealed cookie.
func FuzzCookie(f *testing.F) {
	site, err := newSite(MiddlewareOptions{BaseURL: "https://hr.test"})
	require.NoError(f, err)
	jar := newCookies("hr", "secret", site)
	request := func(header string) *http.Request {
		r := httptest.NewRequest(http.MethodGet, "/", nil)
		r.Header.Set("Cookie", header)
		return r
	}
	from := newVisitor(request(""), nil)
	context := sessionContext(from)
	genuine := sessionCookie{userKey: "key", packedSign: packSign("c2lnbg"), expiry: time.Unix(1<<32, 0)}
	genuine.Tag = "tag"
	good := jar.seal(genuine.encode(), genuine.expiry, context...)
	state := jar.seal(sessionCookie{userKey: "state"}.encode(), genuine.expiry, "state")
	for _, value := range []string{good, state, "", good[:20], good + "=", `"` + good + `"`, "x; " + jar.name + "=" + good, strings.Repeat("A", 4000)} {
		f.Add(jar.name + "=" + value)
	}
	f.Add(good)
	f.Add(string(genuine.encode()))
	f.Add("key\x00\xff\xff")

	f.Fuzz(func(t *testing.T, text string) {
		if held := jar.session(request(text)); held != nil {
			require.Equal(t, genuine, *held)
			require.Equal(t, "c2lnbg", held.sign())
		}
		_, ours := jar.openState(request(jar.nonceName("key")+"=1"), text)
		require.False(t, ours)
		if held := jar.session(request(jar.name + "=" + jar.seal([]byte(text), genuine.expiry, context...))); held != nil {
			require.NotEmpty(t, held.userKey)
			require.Less(t, len(held.sign()), 32<<10)
		}
	})
}

func TestACookieOfTheFirstReleaseIsReadWithNoAllowedAddress(t *testing.T) {
	site, err := newSite(MiddlewareOptions{BaseURL: "https://hr.test"})
	require.NoError(t, err)
	jar := newCookies("hr", "secret", site)
	r := httptest.NewRequest(http.MethodGet, "/", nil)
	data := append([]byte("key\x00{\"d\":7}\x00"), packSign("c2lnbg")...)
	r.Header.Set("Cookie", jar.name+"="+jar.seal(data, time.Unix(7, 0), "pass", "192.0.2.0/24", ""))

	held := jar.session(r)
	require.Equal(t, "c2lnbg", held.sign())
	require.Equal(t, cookieFacts{Proof: &browserProof{Due: 7}}, held.cookieFacts)
	r.RemoteAddr = "192.0.3.1:1"
	require.Nil(t, jar.session(r))
}
