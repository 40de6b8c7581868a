package portal_test

import (
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/origin"
	"github.com/signhub/signhub/internal/domain/session"
	"github.com/signhub/signhub/internal/testkit/coretest"
	"github.com/signhub/signhub/internal/testkit/webtest"
	"github.com/signhub/signhub/server/internal/testkit/doortest"
)

const (
	password      = coretest.Password
	sessionCookie = "__Host-signhub"
	wanted        = "https://hr.example/app/pay?year=2030&q=a%20b"
)

func loginPath(appID, returnURL string) string {
	return "/login?" + url.Values{"system": {appID}, "return": {returnURL}}.Encode()
}

func setup(t *testing.T) (*coretest.Hub, *webtest.Browser) {
	t.Parallel()
	h := coretest.New(t)
	h.AddApp("hr", "return_url=https://hr.example/app/", "name=<i>HR</i>")
	h.AddApp("vault", "return_url=https://vault.example/")
	h.AddUser("ann", `<script>alert("Ann")</script>`)
	h.Grant("ann", "hr")
	mux := http.NewServeMux()
	mux.Handle("/", doortest.Mount(t, h, doortest.Portal(h)))
	return h, webtest.New(mux)
}

func signedIn(b *webtest.Browser) bool { return b.Get("/").Status == http.StatusOK }

func redeem(t *testing.T, h *coretest.Hub, reply webtest.Reply) session.Issued {
	t.Helper()
	ticket, ok := strings.CutPrefix(reply.Location, wanted+"&ticket=")
	require.True(t, ok, "%d %s", reply.Status, reply.Location)
	issued, err := h.Sessions.Redeem(ticket, wanted, session.Entry{AppID: "hr"})
	require.NoError(t, err)
	return issued
}

func reasonOf(t *testing.T, h *coretest.Hub, sign session.Issued) session.Reason {
	status, err := h.Sessions.Validate("hr", sign.Text, origin.Origin{})
	require.NoError(t, err)
	return status.Reason
}

func TestSignInOnceThenOut(t *testing.T) {
	h, b := setup(t)
	first := redeem(t, h, b.SignIn(loginPath("hr", wanted), "ann", password))
	second := redeem(t, h, b.Get(loginPath("hr", wanted)))
	require.Equal(t, first.Sign.SessionID, second.Sign.SessionID)
	c := b.Cookies[sessionCookie]
	require.True(t, c.HttpOnly && c.Secure && c.SameSite == http.SameSiteLaxMode && c.MaxAge == 0 && c.Domain == "" && c.Path == "/", c.Raw)

	launcher := b.Get("/")
	require.Contains(t, launcher.Body, `href="https://hr.example/app/"`)
	require.Contains(t, launcher.Body, "&lt;script&gt;alert")
	require.NotContains(t, launcher.Body, "<i>")
	require.NotContains(t, launcher.Body, "vault")
	require.Contains(t, launcher.Header.Get("Content-Security-Policy"), "default-src 'none'")
	require.Equal(t, "same-origin", launcher.Header.Get("Cross-Origin-Opener-Policy"))

	denied := b.Get(loginPath("vault", "https://vault.example/"))
	require.Equal(t, http.StatusForbidden, denied.Status)
	require.Empty(t, denied.Location)

	stolen, token := b.Copy(), b.Get("/logout").CSRF("/logout")
	require.True(t, signedIn(b), "a GET signs nobody out")
	require.Equal(t, "/logout", b.Post("/logout", "csrf", token).Location)
	require.Contains(t, b.Get("/logout").Body, "You are signed out")
	require.Equal(t, session.LoggedOut, reasonOf(t, h, first))
	require.False(t, signedIn(stolen))
}

func TestSigningInAgainKeepsTheSessionButVoidsItsEarlierCookie(t *testing.T) {
	h, b := setup(t)
	token := b.Get("/login").CSRF("/login")
	first := redeem(t, h, b.SignIn(loginPath("hr", wanted), "ann", password))
	copied := b.Copy()
	fresh := redeem(t, h, b.Post(loginPath("hr", wanted), "csrf", token, "login", "ann", "password", password))
	require.Equal(t, first.Sign.SessionID, fresh.Sign.SessionID)
	require.Empty(t, reasonOf(t, h, first))
	require.False(t, signedIn(copied))

	h.AddUser("bob", "Bob")
	b.Post("/login", "csrf", token, "login", "bob", "password", password)
	require.Equal(t, session.LoggedOut, reasonOf(t, h, first))
}

func TestACookieIsGoodOnlyWhereItWasGiven(t *testing.T) {
	_, b := setup(t)
	b.SignIn("/login", "ann", password)
	withValue := func(value string) func(*webtest.Browser) {
		return func(b *webtest.Browser) { b.Cookies[sessionCookie] = &http.Cookie{Name: sessionCookie, Value: value} }
	}
	for name, change := range map[string]func(*webtest.Browser){
		"another network":  func(b *webtest.Browser) { b.Address = "192.0.3.1" },
		"a forged address": func(b *webtest.Browser) { b.Address = "192.0.3.1"; b.Header.Set("X-Forwarded-For", "192.0.2.1") },
		"another browser":  func(b *webtest.Browser) { b.Header.Set("User-Agent", "Chrome/140.0") },
		"altered":          withValue(b.Cookies[sessionCookie].Value + "AAAA"),
		"the form's":       withValue(b.Cookies["__Host-signhub_form"].Value),
	} {
		thief := b.Copy()
		change(thief)
		require.False(t, signedIn(thief), name)
		require.Contains(t, thief.Get("/logout").Body, "You may still be signed in", name)
	}
	b.Address = "192.0.2.99"
	b.Header.Set("User-Agent", "Firefox/141.0")
	require.True(t, signedIn(b), "the session was left alone")
}

func TestFormsNeedTheirOwnToken(t *testing.T) {
	_, b := setup(t)
	other := b.Copy()
	own, foreign := b.Get("/login").CSRF("/login"), other.Get("/login").CSRF("/login")
	for _, token := range []string{"", foreign} {
		require.Equal(t, http.StatusForbidden, b.Post("/login", "csrf", token, "login", "ann", "password", password).Status)
	}
	crossSite := b.Copy()
	crossSite.Header.Set("Sec-Fetch-Site", "cross-site")
	require.Equal(t, http.StatusForbidden, crossSite.Post("/login", "csrf", own, "login", "ann", "password", password).Status)
	require.Equal(t, http.StatusUnauthorized, b.Post("/login?login=ann&password="+url.QueryEscape(password), "csrf", own).Status)
	require.False(t, signedIn(b))

	b.SignIn("/login", "ann", password)
	other.SignIn("/login", "ann", password)
	for _, token := range []string{"", own, other.Get("/").CSRF("/logout"), b.Get("/").Find(`data-heartbeat="(.*?)"`)} {
		require.Equal(t, http.StatusForbidden, b.Post("/logout", "csrf", token).Status)
	}
	require.True(t, signedIn(b))
}

func TestLookAlikeReturnURLsAreRefused(t *testing.T) {
	_, b := setup(t)
	anonymous := b.Copy()
	b.SignIn("/login", "ann", password)
	paths := []string{loginPath("nobody", wanted), "/login?return=" + url.QueryEscape(wanted)}
	for _, target := range []string{
		"", "https://hr.example.evil.test/app/", "https://hr.example@evil.test/app/", "https://hr.example/application", "http://hr.example/app/",
		"https://hr.example:8443/app/", "https://hr.example/app/../admin", "//hr.example/app/", "https://vault.example/", wanted + "&ticket=mine",
	} {
		paths = append(paths, loginPath("hr", target))
	}
	for _, path := range paths {
		for _, reply := range []webtest.Reply{b.Get(path), anonymous.Get(path), anonymous.Post(path)} {
			require.Equal(t, http.StatusBadRequest, reply.Status, path)
			require.Empty(t, reply.Location, path)
		}
	}
}

func TestTheFormSaysWhatWentWrong(t *testing.T) {
	_, b := setup(t)
	token := b.Copy().Get("/login").CSRF("/login")
	off := b.Post("/login", "csrf", token, "login", "ann", "password", password)
	require.Contains(t, off.Body, "data-needs-cookies>")
	require.Empty(t, off.Location)

	wrong := b.SignIn("/login", `"><b>`, "hunter2")
	require.Equal(t, `"><b>`, wrong.Find(`name="login" type="text" value="(.*?)"`))
	require.NotContains(t, wrong.Body, "hunter2")
	for range 5 {
		require.Contains(t, b.SignIn("/login", "ann", "wrong").Body, "the password is wrong")
	}
	require.Equal(t, http.StatusTooManyRequests, b.SignIn("/login", "ann", password).Status)

	for accept, want := range map[string]string{
		"zh-CN,zh;q=0.9": "登录", "zh-TW": "登录", "de,ru;q=0.8,en;q=0.5": "Войти", "de": "Sign in", "": "Sign in", ";;;": "Sign in",
	} {
		b.Header.Set("Accept-Language", accept)
		require.Equal(t, want, b.Get("/login").Find("<h1>(.*?)</h1>"), accept)
	}
}

func TestAnOpenLauncherHoldsTheSessionUntilItIsIdle(t *testing.T) {
	h, b := setup(t)
	h.SetPolicy("session.idle_timeout=10m")
	closed := b.Copy()
	b.SignIn("/login", "ann", password)
	closed.SignIn("/login", "ann", password)
	token := b.Get("/").Find(`data-heartbeat="(.*?)"`)
	require.Equal(t, http.StatusUnauthorized, b.Post("/heartbeat", "idle", "0").Status)
	for _, idle := range []string{"240", "480"} {
		h.Clock.Advance(4 * time.Minute)
		require.JSONEq(t, `{"poll":10}`, b.Post("/heartbeat", "csrf", token, "idle", idle).Body)
	}
	require.False(t, signedIn(closed))
	h.Clock.Advance(2 * time.Minute)
	require.Equal(t, http.StatusUnauthorized, b.Post("/heartbeat", "csrf", token, "idle", "0").Status)
}
