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
	context, genuine := jar.sessionContext(request("")), sessionCookie{userKey: "key", packedSign: packSign("c2lnbg")}
	good := jar.seal(genuine.encode(), time.Now().Add(1000*time.Hour), context...)
	expired := jar.seal(sessionCookie{userKey: "expired"}.encode(), time.Now(), context...)
	state := jar.seal(sessionCookie{userKey: "state"}.encode(), time.Now().Add(1000*time.Hour), "state", "S")
	for _, value := range []string{good, expired, state, "", good[:20], good + "=", `"` + good + `"`, "x; " + jar.name + "=" + good, strings.Repeat("A", 4000)} {
		f.Add(jar.name + "=" + value)
	}
	f.Add(jar.stateName("S") + "=" + good)
	f.Add(string(genuine.encode()))
	f.Add("key\x00\xff\xff")

	f.Fuzz(func(t *testing.T, text string) {
		if held, ok := jar.session(request(text)); ok {
			require.Equal(t, genuine, held)
			require.Equal(t, "c2lnbg", held.sign())
		}
		if wanted, ok := jar.takeState(httptest.NewRecorder(), request(text), "S"); ok {
			require.Equal(t, "state\x00", wanted)
		}
		if held, ok := jar.session(request(jar.name + "=" + jar.seal([]byte(text), time.Now().Add(time.Hour), context...))); ok {
			require.NotEmpty(t, held.userKey)
			require.Equal(t, text, string(held.encode()))
			require.Less(t, len(held.sign()), 32<<10)
		}
	})
}
