package agents

import (
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/testkit/browsertest"
)

const aspnetSessionCookie = "ASP.NET_SessionId"

// keepNote puts a note in the application's Session, and returns that session's ID.
func (s *monoSite) keepNote(t *testing.T, b *browser) string {
	t.Helper()
	require.Contains(t, b.get(s.base+"/session.aspx?note=private").is(t, http.StatusOK).body, "note=private")
	return b.cookie(aspnetSessionCookie).Value
}

// hasEnded reports whether Session_End has run for the session.
func (s *monoSite) hasEnded(t *testing.T, id string) bool {
	t.Helper()
	return strings.HasPrefix(newBrowser(t).get(s.base+"/public/ended.aspx?id="+id).is(t, http.StatusOK).body, "True")
}

func (b *browser) useASPNETSession(id string) {
	others := slices.DeleteFunc(b.cookies[appHost], func(c *http.Cookie) bool { return c.Name == aspnetSessionCookie })
	b.cookies[appHost] = append(others, &http.Cookie{Name: aspnetSessionCookie, Value: id})
}

// repeatWhileAsked follows each 307 to the same URL, as a browser would.
func repeatWhileAsked(t *testing.T, target string, send func(string, ...string) reply) reply {
	t.Helper()
	r := send(target)
	for repeats := 0; r.status == http.StatusTemporaryRedirect; repeats++ {
		require.Less(t, repeats, 2)
		require.Equal(t, target, r.location)
		require.Empty(t, r.body)
		r = send(target)
	}
	return r.is(t, http.StatusOK)
}

func (s *monoSite) sessionEndsAtLogout(t *testing.T) {
	b, _ := s.enter(t, "")
	id := s.keepNote(t, b)
	require.False(t, s.hasEnded(t, id))
	require.Equal(t, s.hub.URL+"/logout", b.post(s.base+"/_signhub/logout").is(t, http.StatusSeeOther).location)
	require.True(t, s.hasEnded(t, id))
	require.Nil(t, b.cookie(aspnetSessionCookie))
	require.Nil(t, b.cookie(cookieName))

	next := s.newUser()
	require.Contains(t, b.get(b.signIn(s.base+"/session.aspx", next)).body, "starter="+next+" note= ")
	require.NotEqual(t, id, b.cookie(aspnetSessionCookie).Value)
}

func (s *monoSite) sessionEndsAtLogoutElsewhere(t *testing.T) {
	for reason, end := range map[string]func(b *browser, login string){
		"LoggedOut": func(b *browser, _ string) {
			elsewhere := b.twin()
			delete(elsewhere.cookies, appHost)
			elsewhere.signIn(s.base+"/hr/private.txt", "")
			elsewhere.post(s.base+"/hr/_signhub/logout").is(t, http.StatusSeeOther)
		},
		"Revoked": func(_ *browser, login string) { s.hub.Run("user", "disable", login) },
	} {
		b, login := s.enter(t, "")
		id := s.keepNote(t, b)
		end(b, login)
		until(t, reason, func() bool { return b.beat(s.base, "idle=0").status == http.StatusUnauthorized })
		require.True(t, s.hasEnded(t, id), reason)
		require.Nil(t, b.cookie(aspnetSessionCookie), reason)
	}
}

// A refused request goes on through the pipeline to end the session, and so past the output cache.
func (s *monoSite) endingServesNoCachedPage(t *testing.T) {
	b, login := s.enter(t, "")
	id := s.keepNote(t, b)
	page := s.base + "/cached.aspx?v=ending"
	require.Equal(t, b.get(page).is(t, http.StatusOK).body, b.get(page).body)
	s.hub.Run("user", "disable", login)
	probe := b.twin()
	probe.cookies[appHost] = []*http.Cookie{b.cookie(cookieName)}
	until(t, "the user is shut out", func() bool { return probe.fetch(page).status == http.StatusUnauthorized })
	b.fetch(page).is(t, http.StatusUnauthorized)
	require.True(t, s.hasEnded(t, id))
}

func (s *monoSite) failedStartSparesLogout(t *testing.T) {
	b, _ := s.enter(t, "")
	b.useASPNETSession("0123456789ABCDEF01234567")
	b.twin().get(s.base+"/session.aspx", "X-Fail-Start", "1").is(t, http.StatusInternalServerError)
	r := b.post(s.base+"/_signhub/logout", "X-Fail-Start", "1").is(t, http.StatusSeeOther)
	require.Equal(t, s.hub.URL+"/logout", r.location)
	require.Nil(t, b.cookie(cookieName))
}

// goIdle waits until the hub has ended the browser's session for being idle.
func (s *monoSite) goIdle(t *testing.T, b *browser) {
	t.Helper()
	s.hub.Run("policy", "set", "session.idle_timeout=2s")
	defer s.hub.Run("policy", "set", "session.idle_timeout=")
	until(t, "the session expires", func() bool { return b.fetch(s.base+"/private.txt").status == http.StatusUnauthorized })
	delete(b.cookies, "127.0.0.1")
}

func (s *monoSite) sessionEndsAtAnotherSignIn(t *testing.T) {
	b, _ := s.enter(t, "")
	id := s.keepNote(t, b)
	s.goIdle(t, b)
	next := s.newUser()
	page := b.signIn(s.base+"/session.aspx", next)
	require.True(t, s.hasEnded(t, id))
	require.Contains(t, b.get(page).is(t, http.StatusOK).body, "starter="+next+" note= ")
	require.NotEqual(t, id, b.cookie(aspnetSessionCookie).Value)
}

func (s *monoSite) sessionOutlivesExpired(t *testing.T) {
	b, login := s.enter(t, "")
	id := s.keepNote(t, b)
	s.goIdle(t, b)
	require.Contains(t, b.get(b.signIn(s.base+"/session.aspx", login)).is(t, http.StatusOK).body, "note=private")
	require.False(t, s.hasEnded(t, id))
}

// A slow answer to the last user can bring their session's cookie after the next has signed in.
func (s *monoSite) noPageGetsAnothersSession(t *testing.T) {
	first, _ := s.enter(t, "")
	second, _ := s.enter(t, "")
	for _, c := range []struct {
		written, read string
		send          func(string, ...string) reply
	}{
		{"/session.aspx?note=private", "/session.aspx?x=1", second.get},
		{"/session.aspx?note=private", "/session.aspx", second.post},
		{"/session.aspx?note=private", "/readonly.aspx", second.get},
		{"/session.aspx?note=private", "/public/session.aspx", second.get},
		{"/session.aspx?note=private&clear=", "/session.aspx", second.get},
		{"/session.aspx?note=private&clear=&end=", "/session.aspx", second.get},
		{"/transfer.aspx?note=private&clear=", "/session.aspx", second.get},
		{"/public/session.aspx?note=private&clear=", "/session.aspx", second.get},
	} {
		first.get(s.base+c.written).is(t, http.StatusOK)
		id := first.cookie(aspnetSessionCookie).Value
		second.useASPNETSession(id)
		require.NotContains(t, repeatWhileAsked(t, s.base+c.read, c.send).body, "private", c.written, c.read)
		require.True(t, s.hasEnded(t, id), c.written, c.read)
	}

	// A page that fails skips the rest of the pipeline, as Response.End does on IIS.
	second.useASPNETSession(s.keepNote(t, first))
	first.get(s.base+"/session.aspx?note=private&clear=&fail=").is(t, http.StatusInternalServerError)
	require.NotContains(t, repeatWhileAsked(t, s.base+"/session.aspx", second.get).body, "private")

	s.keepNote(t, second)
	require.Contains(t, second.get(s.base+"/readonly.aspx").is(t, http.StatusOK).body, "note=private")
}

// Microsoft's ASP.NET neither stores nor locks a session that stays empty.
func (s *monoSite) unusedSessionStaysEmpty(t *testing.T) {
	b, _ := s.enter(t, "/hr")
	b.get(s.base+"/hr/page.aspx").is(t, http.StatusOK)
	b.beat(s.base+"/hr", "idle=0").is(t, http.StatusOK)
	require.Nil(t, b.cookie(aspnetSessionCookie))
	for range 2 {
		require.Contains(t, b.get(s.base+"/hr/session.aspx").body, "count=0;")
	}
}

func (s *monoSite) visitorsSessionIsKept(t *testing.T) {
	b := newBrowser(t)
	login := s.newUser()
	public := s.base + "/public/session.aspx"
	b.get(public+"?note=basket").is(t, http.StatusOK)
	require.Contains(t, b.get(b.signIn(s.base+"/session.aspx", login)).is(t, http.StatusOK).body, "note=basket")

	// Once its user has left, the session is not for a public page either.
	s.hub.Run("user", "disable", login)
	until(t, "the session ends", func() bool { return !strings.Contains(repeatWhileAsked(t, public, b.get).body, "basket") })
	b.get(public+"?note=captcha").is(t, http.StatusOK)
	b.beat(s.base, "idle=0").is(t, http.StatusUnauthorized)
	require.Contains(t, b.get(public).is(t, http.StatusOK).body, "note=captcha")
}

func (s *monoSite) heartbeatIgnoresSessionLock(t *testing.T) {
	b, _ := s.enter(t, "")
	s.keepNote(t, b)
	signal := filepath.Join(t.TempDir(), "finish")
	target := strings.Replace(s.base, appHost, "127.0.0.1", 1) + "/session.aspx?until=" + url.QueryEscape(signal)
	slow, err := http.NewRequestWithContext(t.Context(), http.MethodGet, target, nil)
	require.NoError(t, err)
	slow.Header.Set("User-Agent", firefox)
	for _, c := range b.cookies[appHost] {
		slow.AddCookie(c)
	}
	finished := make(chan error, 1)
	go func() {
		response, err := http.DefaultClient.Do(slow)
		if err == nil {
			err = response.Body.Close()
		}
		finished <- err
	}()
	until(t, "the slow page has the lock", func() bool {
		_, err := os.Stat(signal + ".begun")
		return err == nil
	})
	began := time.Now()
	b.beat(s.base, "idle=0").is(t, http.StatusOK)
	require.Less(t, time.Since(began), 20*time.Second)
	require.NoError(t, os.WriteFile(signal, nil, 0o600))
	require.NoError(t, <-finished)
}

func (s *monoSite) sessionStateMayBeOff(t *testing.T) {
	b, login := s.enter(t, "/off")
	b.useASPNETSession("another-application's")
	require.Contains(t, b.get(s.base+"/off/page.aspx").is(t, http.StatusOK).body, "account="+login)
	b.post(s.base+"/off/_signhub/logout").is(t, http.StatusSeeOther)
	require.NotNil(t, b.cookie(aspnetSessionCookie))
	b.fetch(s.base+"/off/page.aspx").is(t, http.StatusUnauthorized)
}

func (s *monoSite) postbackIsSaved(t *testing.T) {
	login := s.newUser()
	tab := browsertest.Start(t)
	saved := "Saved: "
	save := func(note string) {
		tab.Type("#Note", note)
		tab.Click("#Submit")
		saved += "[" + note + " by " + login + "]"
	}
	endSession := func() {
		s.hub.Run("user", "disable", login)
		s.hub.Run("user", "enable", login)
		tab.Eval(`window.probe = setInterval(() => fetch("/private.txt").then(r => window.ended = r.status === 401), 100)`)
		tab.Await(`window.ended && !clearInterval(probe)`)
	}
	signInBeside := func() {
		tab.Await(`document.querySelector("#signhub-sign-in")`)
		window := tab.NewTab()
		defer window.Close()
		window.Open(s.base + "/private.txt")
		window.SignIn(login, password)
		window.AwaitText(privateText)
	}

	// With no script in the page, the postback is refused, kept by the browser, and sent again.
	tab.Open(s.base + "/webform.aspx")
	tab.SignIn(login, password)
	save("one")
	tab.AwaitText(saved)
	endSession()
	save("two")
	signInBeside()
	tab.AwaitText(saved)

	// With the script, the page waits under a cover, and its next postback is served.
	saved = "Saved: "
	tab.Open(s.base + "/webform.aspx?heartbeat=on")
	save("three")
	tab.AwaitText(saved)
	tab.Type("#Note", "half")
	endSession()
	signInBeside()
	tab.Await(`!document.querySelector("#signhub-cover")`)
	tab.Click("#Submit")
	tab.AwaitText(saved + "[half by " + login + "]")
}
