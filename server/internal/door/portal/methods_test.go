package portal_test

import (
	"context"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/hub"
	"github.com/signhub/signhub/internal/testkit/coretest"
	"github.com/signhub/signhub/internal/testkit/webtest"
	"github.com/signhub/signhub/server/internal/door"
	"github.com/signhub/signhub/server/internal/door/portal"
	"github.com/signhub/signhub/server/internal/testkit/doortest"
)

const (
	credentialsPath = "/account/credentials"
	mutualTLSURL    = "https://certificates.hub.example"
)

// A fixture is a portal that offers every method. The user ann may enter hr, and pay at level 2.
type fixture struct {
	*coretest.Hub
	t     *testing.T
	mux   *http.ServeMux
	texts chan string
}

func newFixture(t *testing.T, protocols ...door.Door) *fixture {
	t.Parallel()
	f := &fixture{t: t, texts: make(chan string, 10)}
	f.Hub = coretest.New(t, func(cfg *hub.Config) {
		cfg.SMSGateway = func(_ context.Context, _, text string) error {
			f.texts <- text
			return nil
		}
	})
	stopped := make(chan struct{})
	go func() {
		f.OTP.Run(t.Context())
		close(stopped)
	}()
	t.Cleanup(func() { <-stopped })
	cfg := doortest.PortalConfig(f.Hub, protocols...)
	cfg.Certificates.URL = mutualTLSURL
	f.mux = doortest.Mount(t, f.Hub, portal.New(cfg))
	f.AddApp("hr", "return_url=https://hr.example/app/")
	f.AddApp("pay", "return_url=https://pay.example/", "min_level=2")
	f.AddUser("ann", "Ann")
	f.Grant("ann", "hr")
	f.Grant("ann", "pay")
	return f
}

func (f *fixture) signIn() *webtest.Browser {
	b := webtest.New(f.mux)
	require.Equal(f.t, "/", b.SignIn("/login", "ann", password).Location)
	return b
}

func (f *fixture) textedCode() string {
	select {
	case text := <-f.texts:
		return text[:6]
	case <-time.After(10 * time.Second):
		require.FailNow(f.t, "no text message came")
		return ""
	}
}

func (f *fixture) confirmPhone(b *webtest.Browser) {
	require.Contains(f.t, submit(b, credentialsPath, "do", "phone", "phone", "+86 138 1234").Body, "A code is on its way")
	require.Contains(f.t, submit(b, credentialsPath, "do", "confirm_phone", "code", f.textedCode()).Body, "Codes are sent to")
}

// submit posts to a page with the token of that page's own form.
func submit(b *webtest.Browser, address string, fields ...string) webtest.Reply {
	path, _, _ := strings.Cut(address, "?")
	return b.Post(address, append(fields, "csrf", b.Get(address).CSRF(path))...)
}

func TestOnlyTheMethodsThatAHubHasAreOffered(t *testing.T) {
	_, b := setup(t)
	require.NotRegexp(t, "by-text|by-certificate", b.Get("/login").Body)
	require.Equal(t, http.StatusNotFound, b.Get("/text").Status)
	require.Equal(t, http.StatusNotFound, b.Get("/certificate").Status)
}

func TestATextedCodeSignsInOnceAndOnlyFromTheHubsForm(t *testing.T) {
	f := newFixture(t)
	f.SetPolicy("sms.sign_in=true")
	f.confirmPhone(f.signIn())
	b := webtest.New(f.mux)
	require.Contains(t, b.Get("/login?next=/account").Body, `href="/text?next=%2Faccount" id="by-text"`)
	require.Contains(t, submit(b, "/text", "login", "nobody", "digits", "1234").Body, "If those match")
	require.Contains(t, submit(b, "/text", "login", "ann", "digits", "1234").Body, "If those match")
	code := f.textedCode()
	require.Contains(t, b.Post("/text", "login", "ann", "code", code).Body, "This form had expired")
	require.Contains(t, submit(b, "/text", "login", "ann", "code", "wrong").Body, "That code is wrong")
	require.False(t, signedIn(b))
	require.Equal(t, "/", submit(b, "/text", "login", "ann", "code", code).Location)
	require.Equal(t, http.StatusUnauthorized, submit(webtest.New(f.mux), "/text", "login", "ann", "code", code).Status)

	// A second text message would not be a second factor.
	verify := b.Get("/verify?level=2").Body
	require.Contains(t, verify, "Sign in with your password")
	require.NotRegexp(t, `name="code"|by-text`, verify)
}

func TestVerifyStepsASessionUpAndVoidsItsEarlierCookie(t *testing.T) {
	f := newFixture(t)
	require.Contains(t, webtest.New(f.mux).Get("/verify").Location, "/login")
	b := f.signIn()
	verify := b.Get(loginPath("pay", "https://pay.example/")).Location
	require.Contains(t, b.Get(verify).Body, "You have no code that is enough")
	f.confirmPhone(b)
	require.Contains(t, submit(b, verify, "send", "").Body, "A code is on its way")
	code := f.textedCode()
	require.Equal(t, http.StatusForbidden, b.Post(verify, "code", code).Status)
	token := b.Get(verify).CSRF("/verify")
	require.Equal(t, http.StatusForbidden, b.Post("/verify?level=3", "csrf", token, "code", code).Status)
	for _, wrong := range []string{"", "wrong"} {
		require.Equal(t, http.StatusUnauthorized, submit(b, verify, "code", wrong).Status)
	}
	earlier := b.Copy()
	require.Contains(t, submit(b, verify, "code", code).Location, "https://pay.example/?ticket=")
	require.True(t, signedIn(b))
	require.False(t, signedIn(earlier))
}

func TestTextAloneIsNotOfferedUntilItIsSwitchedOn(t *testing.T) {
	f := newFixture(t)
	b := webtest.New(f.mux)
	require.NotContains(t, b.Get("/login").Body, "by-text")
	require.Contains(t, b.Get("/text").Body, "A text message alone does not sign you in here")
	require.Equal(t, http.StatusUnauthorized, b.Post("/text", "login", "ann", "digits", "1234").Status)
}

func TestATextedCodeWorksOnlyInTheBrowserThatAskedForIt(t *testing.T) {
	f := newFixture(t)
	f.SetPolicy("sms.sign_in=true")
	f.confirmPhone(f.signIn())
	asker, other := webtest.New(f.mux), webtest.New(f.mux)
	submit(asker, "/text", "login", "ann", "digits", "1234")
	code := f.textedCode()
	require.Equal(t, http.StatusUnauthorized, submit(other, "/text", "login", "ann", "code", code).Status)
	require.Equal(t, "/", submit(asker, "/text", "login", "ann", "code", code).Location)
}
