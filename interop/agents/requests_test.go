package agents

import (
	"net/http"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func publicPathsHold(t *testing.T, s *site) {
	b := newBrowser(t)
	require.Equal(t, "for anyone", b.get(s.base+"/public/open.txt?from=/../;x").is(t, http.StatusOK).body)
	require.Contains(t, b.get(s.base+"/public/page.aspx").is(t, http.StatusOK).body, "anonymous")
	for _, path := range []string{
		"/private.txt", "/publicity.txt", "/public/../private.txt", "/private.txt?/public/", "/page.aspx/public/open.txt",
		"/public/./open.txt", "/x/../public/open.txt", "/PUBLIC/open.txt",
	} {
		b.fetch(s.base+path).is(t, http.StatusUnauthorized, path)
	}
	for _, path := range []string{ // the server may refuse these before the agent does
		"/public/%2e%2e/private.txt", "/public/.%2E/private.txt", "/public/..;/private.txt", "/public;x/../private.txt",
		"/public/..%2fprivate.txt", "/public%2f..%2fprivate.txt", `/public/..\private.txt`, "/public/..%5cprivate.txt",
		"/public/%252e%252e/private.txt", "/public//../private.txt", "/private.txt;/public/", "/public/..%20/private.txt",
		"/public/%u002e%u002e/private.txt", "/public/%00/../../private.txt", "/public;x/open.txt", "/_signhub/../private.txt",
	} {
		r := b.fetch(s.base + path)
		if !strings.Contains(r.body, "dangerous Request.Path") { // Mono's own refusal has status 500
			assert.Contains(t, []int{http.StatusBadRequest, http.StatusUnauthorized}, r.status, "%s\n%s", path, r.body)
		}
		require.NotContains(t, r.body, privateText, path)
	}
}

func backgroundGets401(t *testing.T, s *site) {
	b := newBrowser(t)
	for name, r := range map[string]reply{
		"JSON":      b.get(s.page, "Accept", "application/json"),
		"no Accept": b.get(s.page, "Accept", ""),
		"fetch":     b.get(s.page, "Sec-Fetch-Mode", "cors"),
		"XHR":       b.get(s.page, "X-Requested-With", "XMLHttpRequest"),
		"POST":      b.post(s.page),
		"heartbeat": b.post(s.base + "/_signhub/heartbeat?idle=0"),
	} {
		require.Empty(t, r.is(t, http.StatusUnauthorized, name).location, name)
	}
	require.Empty(t, b.cookies)
	r := b.get(s.page, "Sec-Fetch-Mode", "navigate").is(t, http.StatusSeeOther)
	require.Contains(t, r.location, s.hub.URL+"/login?system=hr&return=")
	require.Contains(t, r.header.Get("Cache-Control"), "no-store")
}

func logoutEndsTheSession(t *testing.T, s *site) {
	b := s.signedIn(t, "wei")
	logout, heartbeat := s.base+"/_signhub/logout", s.base+"/_signhub/heartbeat?idle=0"
	require.Contains(t, b.get(logout).is(t, http.StatusOK).body, `<form method="post"`)
	for _, headers := range [][]string{
		{"Origin", "http://evil.test"}, {"Origin", "null"}, {"Origin", ""},
		{"Origin", "", "Referer", s.base + ".evil.test/"}, {"Sec-Fetch-Site", "same-site"},
	} {
		b.post(logout, headers...).is(t, http.StatusForbidden, headers...)
		b.post(heartbeat, headers...).is(t, http.StatusForbidden, headers...)
	}
	require.Equal(t, "1", b.post(heartbeat).is(t, http.StatusOK).body)

	kept := b.twin()
	require.Equal(t, s.hub.URL+"/logout", b.post(logout).is(t, http.StatusSeeOther).location)
	require.Nil(t, b.cookie(cookieName))
	kept.fetch(s.page).is(t, http.StatusUnauthorized)
	require.Contains(t, b.get(s.hub.URL+"/logout").body, "You are signed out")

	if s.stack == "java" {
		b = s.signedIn(t, "wei")
		require.Contains(t, b.get(s.page+"?logout").body, "anonymous")
		require.Contains(t, b.get(s.hub.URL+"/logout").body, "You are signed out")
	}
}

func answersFollowTheHub(t *testing.T, s *site) {
	s.hub.AddUser("li", "Li", password)
	b := s.signedIn(t, "li")
	require.Contains(t, b.get(s.page).body, "manager=false")
	s.hub.Grant("li", "hr", "--role", "经理")
	until(t, "the new role arrives", func() bool { return strings.Contains(b.get(s.page).body, "manager=true") })
	s.hub.Run("user", "disable", "li")
	until(t, "the user is shut out", func() bool { return b.get(s.page).status == http.StatusSeeOther })
}

func worksBehindAProxy(t *testing.T, s *site) {
	file := s.secureBase + "/private.txt"
	b := newBrowser(t)
	b.forwarded = "2001:db8:0:1::5"
	require.Equal(t, file+"?a=b", b.signIn(file+"?a=b", "wei"))
	c := b.cookie("__Secure-" + cookieName)
	require.True(t, c.Secure)
	require.Equal(t, "/secure", c.Path)
	require.Contains(t, b.fetch(s.secureBase+"/_signhub/heartbeat.js").body, "base: '/secure'")
	b.get(s.secureBase+"/public/open.txt").is(t, http.StatusOK)
	for forwarded, status := range map[string]int{
		"2001:db8:0:1::5": http.StatusOK,
		"192.0.2.1, [2001:db8:0:1::9]:443, 10.1.2.3": http.StatusOK,
		"2001:db8:0:2::5":           http.StatusUnauthorized,
		"2001:db8:0:1::5, 10.2.0.1": http.StatusUnauthorized,
		"2001:db8:0:1::5, unknown":  http.StatusUnauthorized,
	} {
		b.forwarded = forwarded
		b.fetch(file).is(t, status, forwarded)
	}
	b.ip, b.forwarded = "127.0.0.2", "2001:db8:0:1::5"
	b.fetch(file).is(t, http.StatusUnauthorized, "not the trusted proxy")
}

func idleTimeIsRelayed(t *testing.T, s *site) {
	busy, idle := s.signedIn(t, "wei"), s.signedIn(t, "wei")
	heartbeat := s.base + "/_signhub/heartbeat?idle="
	busy.post(heartbeat+"-1").is(t, http.StatusBadRequest)
	s.hub.Run("policy", "set", "session.idle_timeout=4s")
	defer s.hub.Run("policy", "set", "session.idle_timeout=")
	until(t, "the idle session ends", func() bool {
		busy.post(heartbeat+"0").is(t, http.StatusOK)
		idle.fetch(s.page)
		return idle.post(heartbeat+"600").status == http.StatusUnauthorized
	})
	busy.post(heartbeat+"0").is(t, http.StatusOK)
}

func outageGives503(t *testing.T, s *site) {
	leaver, late := s.signedIn(t, "wei"), newBrowser(t)
	callback := late.ticket(s.page, "wei")
	b := s.signedIn(t, "wei")
	s.hub.Run("policy", "set", "session.max_lifetime=3s")
	brief := s.signedIn(t, "wei")
	s.hub.Run("policy", "set", "session.max_lifetime=")
	heartbeat := s.base + "/_signhub/heartbeat?idle=0"
	b.post(heartbeat).is(t, http.StatusOK)

	s.hub.Kill()
	b.post(heartbeat).is(t, http.StatusOK, "within the grace")
	b.get(s.page).is(t, http.StatusOK, "within the grace")
	late.get(callback).is(t, http.StatusServiceUnavailable)
	kept := leaver.twin()
	require.Contains(t, leaver.post(s.base+"/_signhub/logout").is(t, http.StatusServiceUnavailable).body, "may still be signed in")
	kept.fetch(s.page).is(t, http.StatusUnauthorized, "no grace after a logout")

	until(t, "the grace ends", func() bool { return b.get(s.page).status != http.StatusOK })
	b.get(s.page).is(t, http.StatusServiceUnavailable)
	b.post(heartbeat).is(t, http.StatusServiceUnavailable)
	b.get(s.base+"/public/open.txt").is(t, http.StatusOK)
	until(t, "a cookie expires with no word from the hub", func() bool { return brief.fetch(s.page).status == http.StatusUnauthorized })

	s.hub.Restart()
	until(t, "the session goes on", func() bool { return b.get(s.page).status == http.StatusOK })
}
