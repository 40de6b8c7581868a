package agents

import (
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/testkit/hubtest"
	"github.com/signhub/signhub/internal/testkit/testpeer"
)

// A javaSite is a hub with the users wei and li, and a container with the application under /hr.
type javaSite struct {
	hub                  *hubtest.Hub
	container            string
	port                 int
	secret, origin, base string
}

func newJavaSite(t *testing.T) *javaSite {
	s := &javaSite{hub: hubtest.Start(t), port: testpeer.FreePort(t)}
	s.origin = fmt.Sprintf("http://%s:%d", appHost, s.port)
	s.base = s.origin + "/hr"
	s.secret = s.hub.AddApp("hr", "--return-url", s.origin+"/")
	s.hub.Grant("everyone", "hr")
	s.hub.AddUser("wei", "Wei", password)
	s.hub.AddUser("li", "Li", password)
	return s
}

// deployment gives each application the hub, and the base URL of its mount.
func (s *javaSite) deployment(apps map[string]settings) deployment {
	d := deployment{port: s.port, secret: s.secret, apps: map[string]settings{}}
	for mount, own := range apps {
		d.apps[mount] = settings{"hub": s.hub.URL, "baseUrl": s.origin + mount}.with(own)
	}
	return d
}

func (s *javaSite) signedIn(t *testing.T, login string) *browser {
	t.Helper()
	b := newBrowser(t)
	s.signIn(b, login)
	return b
}

func (s *javaSite) signIn(b *browser, login string) {
	b.t.Helper()
	b.get(b.signIn(s.base+"/who.do", login)).is(b.t, http.StatusOK)
}

// visit uses the application's own session, and returns its owner and its count of visits.
func (s *javaSite) visit(b *browser, page string) string {
	b.t.Helper()
	return strings.ReplaceAll(b.get(s.base+page).is(b.t, http.StatusOK).body, "\n", " ")
}

// keepOnlyCookie drops the browser's other cookies, those of the hub among them.
func keepOnlyCookie(b *browser, name string) {
	b.cookies = map[string][]*http.Cookie{appHost: {b.cookie(name)}}
}

func TestTheFilterInEachContainer(t *testing.T) {
	t.Parallel()
	for _, container := range containers {
		t.Run(container.name, func(t *testing.T) {
			t.Parallel()
			s := newJavaSite(t)
			s.container = container.name
			container.serve(t, s.deployment(map[string]settings{"/hr": {}}))
			for _, c := range []struct {
				name string
				run  func(*testing.T)
			}{
				{"no HttpSession is created", s.noSessionIsCreated},
				{"the HttpSession ends at logout", s.sessionEndsAtLogout},
				{"the HttpSession ends with the hub's word", s.sessionEndsWithTheHubsWord},
				{"the next user inherits no HttpSession", s.nextUserInheritsNothing},
				{"a shared link neither gives nor ends a session", s.sharedLinkGivesNoSession},
				{"a session planted by a link is not adopted", s.plantedSessionIsNotAdopted},
				{"a trailing jsessionid changes nothing", s.trailingSessionIDChangesNothing},
				{"odd URLs survive a sign-in", s.oddURLsSurviveSignIn},
				{"the user stays through dispatches", s.userStaysThroughDispatches},
			} {
				t.Run(c.name, c.run)
			}
		})
	}
}

func (s *javaSite) noSessionIsCreated(t *testing.T) {
	b := s.signedIn(t, "wei")
	b.post(s.base+"/_signhub/heartbeat?idle=0").is(t, http.StatusOK)
	b.get(s.base+"/public/open.txt").is(t, http.StatusOK)
	b.post(s.base+"/_signhub/logout").is(t, http.StatusSeeOther)
	require.Nil(t, b.cookie("JSESSIONID"))
}

func (s *javaSite) sessionEndsAtLogout(t *testing.T) {
	logouts := []string{"/_signhub/logout", "/page.aspx?logout"}
	if s.container == "tomcat6" { // Servlet 2.5 has no logout method.
		logouts = logouts[:1]
	}
	for _, logout := range logouts {
		b := s.signedIn(t, "wei")
		s.visit(b, "/visit.do")
		require.Equal(t, "owner=wei visits=2", s.visit(b, "/visit.do"))
		b.post(s.base + logout)
		s.signIn(b, "wei")
		require.Equal(t, "owner=wei visits=1", s.visit(b, "/visit.do"), logout)
	}
}

func (s *javaSite) sessionEndsWithTheHubsWord(t *testing.T) {
	s.hub.AddUser("chen", "Chen", password)
	b := s.signedIn(t, "chen")
	s.visit(b, "/visit.do")
	s.hub.Run("user", "disable", "chen")
	until(t, "the user is shut out", func() bool { return b.fetch(s.base+"/who.do").status == http.StatusUnauthorized })
	s.hub.Run("user", "enable", "chen")
	s.signIn(b, "chen")
	require.Equal(t, "owner=chen visits=1", s.visit(b, "/visit.do"))

	toHub := newBrowser(t)
	loginURL := toHub.get(s.base + "/who.do").location
	b.cookies[appHost] = append(b.cookies[appHost], toHub.cookies[appHost]...)
	s.hub.Run("session", "end", "--user", "chen")
	b.get(b.atHub(loginURL, "chen")).is(t, http.StatusSeeOther)
	require.Equal(t, "owner=chen visits=1", s.visit(b, "/visit.do"), "the callback is the first request after the ending")

	s.hub.Run("user", "disable", "chen")
	until(t, "a public page loses the session too", func() bool { return s.visit(b, "/public/visit.do") == "owner= visits=1" })
}

func (s *javaSite) nextUserInheritsNothing(t *testing.T) {
	for _, c := range []struct{ first, next, want string }{
		{"/visit.do", "/visit.do", "owner=li visits=1"},
		{"/visit-unwrapped.do", "/visit.do", "owner=li visits=1"},
		{"/visit.do", "/public/visit.do", "owner= visits=1"},
	} {
		wei, li := s.signedIn(t, "wei"), s.signedIn(t, "li")
		require.Equal(t, "owner=wei visits=1", s.visit(wei, c.first))
		li.cookies[appHost] = append(li.cookies[appHost], wei.cookie("JSESSIONID"))
		require.Equal(t, c.want, s.visit(li, c.next), c)
	}

	for login, want := range map[string]string{"wei": "owner=wei visits=2", "li": "owner=li visits=1"} {
		b := s.signedIn(t, "wei")
		s.visit(b, "/visit.do")
		keepOnlyCookie(b, "JSESSIONID")
		s.signIn(b, login)
		require.Equal(t, want, s.visit(b, "/visit.do"), "only the same user keeps it through a new sign-in")
	}
}

func (s *javaSite) sharedLinkGivesNoSession(t *testing.T) {
	wei := s.signedIn(t, "wei")
	s.visit(wei, "/visit.do")
	id := ";jsessionid=" + wei.cookie("JSESSIONID").Value

	li := s.signedIn(t, "li")
	for _, visitor := range []*browser{li, newBrowser(t)} {
		require.Equal(t, s.base+"/public/visit.do", visitor.get(s.base+"/public/visit.do"+id).is(t, http.StatusTemporaryRedirect).location)
	}
	require.Equal(t, s.base+"/visit.do?a=%2F", li.get(s.base+"/visit.do"+id+"?a=%2F").is(t, http.StatusTemporaryRedirect).location)
	li.post(s.base+"/visit.do"+id).is(t, http.StatusTemporaryRedirect)
	li.post(s.base+"/_signhub/heartbeat"+id+"?idle=0").is(t, http.StatusOK)
	li.post(s.base+"/_signhub/logout"+id).is(t, http.StatusSeeOther)
	require.Equal(t, s.base+"/visit.do?a=b", newBrowser(t).signIn(s.base+"/visit.do"+id+"?a=b", "li"))

	keepOnlyCookie(wei, cookieName)
	require.Equal(t, "owner=wei visits=2", s.visit(wei, "/visit.do"+id), "its owner can go on by the URL alone")
}

func (s *javaSite) plantedSessionIsNotAdopted(t *testing.T) {
	stranger := newBrowser(t)
	s.visit(stranger, "/public/visit.do")
	id := ";jsessionid=" + stranger.cookie("JSESSIONID").Value
	s.signedIn(t, "wei").get(s.base+"/visit.do"+id).is(t, http.StatusTemporaryRedirect)
	require.Equal(t, "owner= visits=2", s.visit(newBrowser(t), "/public/visit.do"+id))
}

func (s *javaSite) trailingSessionIDChangesNothing(t *testing.T) {
	const id = ";jsessionid=0123ABCD.node1"
	b := newBrowser(t)
	require.Equal(t, "for anyone", b.fetch(s.base+"/public/open.txt"+id).is(t, http.StatusOK).body)
	require.Contains(t, b.fetch(s.base+"/_signhub/heartbeat.js"+id).is(t, http.StatusOK).body, "base: '/hr'")
	page := url.QueryEscape("/hr/public/page.aspx" + id)
	require.Equal(t, "public", b.beat(s.base, "idle=0&page="+page).header.Get("Signhub-Page"))
	for _, path := range []string{
		"/private.txt" + id, "/public/.." + id, "/public/.." + id + "/private.txt", "/public" + id + "/../private.txt",
		"/private.txt" + id + "/../public/open.txt", "/private.txt;jsessionid=/public/open.txt", "/public/open.txt;a=b" + id,
		"/public/open.txt" + id + ";a=b", "/public/open.txt;jsessionid=%2f..%2f..%2fprivate.txt", "/public%3bjsessionid=1",
		"/public//open.txt" + id,
	} {
		r := b.fetch(s.base + path)
		// The container may refuse the path, or redirect to its root, before the filter sees it.
		assert.Contains(t, []int{http.StatusFound, http.StatusBadRequest, http.StatusUnauthorized}, r.status, path)
		assert.NotContains(t, r.body, privateText, path)
	}
}

func (s *javaSite) oddURLsSurviveSignIn(t *testing.T) {
	for asked, want := range map[string]string{
		"/who.do;jsessionid=AB12?x=;jsessionid=kept": "/who.do?x=;jsessionid=kept",
		"/a;v=1/who.do;w=2;JSESSIONID=AB12":          "/a;v=1/who.do;w=2",
		"/a//b/who.do":                               "/a//b/who.do",
		"/%E5%BC%A0%20x/who.do?":                     "/%E5%BC%A0%20x/who.do",
		"/who.do?" + strings.Repeat("x", 3000):       "/who.do",
		"/" + strings.Repeat("x", 3000):              "/",
	} {
		got := newBrowser(t).signIn(s.base+asked, "wei")
		assert.Equal(t, s.base+want, strings.TrimSuffix(got, "?"), "%.60s", asked)
	}
	if s.container == "tomcat" { // The others add the slash by themselves.
		assert.Equal(t, s.base+"/?a=b", newBrowser(t).signIn(s.base+"?a=b", "wei"))
		assert.Equal(t, s.base+"/", newBrowser(t).signIn(s.base+";jsessionid=AB12", "wei"))
	}
	b := s.signedIn(t, "wei")
	for _, next := range []string{"//evil.test/", `/\evil.test/`, "https://evil.test/", "@evil.test", "/../other/", "/%2e%2E/other/", "/a\r\nSet-Cookie: a=b"} {
		assert.Equal(t, s.base+"/", b.get(s.base+"/_signhub/signin?next="+url.QueryEscape(next)).location, next)
	}
}

func (s *javaSite) userStaysThroughDispatches(t *testing.T) {
	b := s.signedIn(t, "wei")
	b.get(s.base+"/introspect.do").is(t, http.StatusOK)
	pages := []string{"/forward.do?to=/who.do", "/forward.do?to=/public/who.do", "/async.do?to=/who.do", "/async.do?to=/public/who.do"}
	if s.container == "tomcat6" {
		pages = pages[:2]
	} else {
		newBrowser(t).fetch(s.base+"/public/async.do?to=/page.aspx").is(t, http.StatusUnauthorized)
	}
	for _, page := range pages {
		assert.Equal(t, "user=wei", s.visit(b, page), page)
	}
	assert.Contains(t, s.visit(b, "/include.do?to=/page.aspx"), "account=wei")
	assert.Equal(t, "user=wei", b.get(s.base+"/fail.do").is(t, http.StatusTeapot).body)
	assert.Equal(t, "user=null", newBrowser(t).get(s.base+"/public/fail.do").is(t, http.StatusTeapot).body)
}
