package agents

import (
	"fmt"
	"net/http"
	"testing"

	"github.com/signhub/signhub/internal/testkit/hubtest"
	"github.com/signhub/signhub/internal/testkit/testpeer"
)

const (
	appHost    = "hr.test"
	cookieName = "signhub_hr"
)

// cases run in order against each agent.
var cases = []struct {
	name string
	run  func(*testing.T, *site)
}{
	{"names and markup arrive intact", namesArriveIntact},
	{"the cookie stays under 4 KB", cookieStaysSmall},
	{"several tabs sign in at once", severalTabsSignIn},
	{"an altered cookie is refused", alteredCookieIsRefused},
	{"a cookie from another network or browser is refused", movedCookieIsRefused},
	{"a replayed ticket is refused", replayedTicketIsRefused},
	{"a ticket in another browser is refused", movedTicketIsRefused},
	{"the return is never off-site", returnStaysOnSite},
	{"public paths cannot be fooled", publicPathsHold},
	{"background requests get 401", backgroundGets401},
	{"the one heartbeat script is served", theOneScriptIsServed},
	{"a heartbeat is a form, and its answer is JSON", heartbeatIsAForm},
	{"the first release's script is still answered", oldScriptIsAnswered},
	{"an ended heartbeat says whether its page is public", publicPageIsLeftAlone},
	{"logout", logoutEndsTheSession},
	{"roles and revocation follow the hub", answersFollowTheHub},
	{"HTTPS, a base path and a trusted proxy", worksBehindAProxy},
	{"only the named certificate is trusted", hubCertificateIsChecked},
	{"a reply with a DTD is refused", dtdIsRefused},
	{"bad settings fail closed", badSettingsFailClosed},
	{"only a person's activity puts off the idle timeout", idleTimeIsRelayed},
	{"503 past the grace", outageGives503},
}

// A site is a hub and one server with the application at / and its variants beside it.
type site struct {
	hub        *hubtest.Hub
	stack      string
	base, page string
	secureBase string
	dirs       map[string]string
	fronts     *fronts
}

func TestAgents(t *testing.T) {
	t.Parallel()
	for _, stack := range stacks {
		t.Run(stack.name, func(t *testing.T) {
			t.Parallel()
			s := startSite(t, stack)
			for _, c := range cases {
				t.Run(c.name, func(t *testing.T) { c.run(t, s) })
			}
		})
	}
}

func startSite(t *testing.T, stack stack) *site {
	port := testpeer.FreePort(t)
	s := &site{hub: hubtest.Start(t), stack: stack.name}
	s.base, s.secureBase = fmt.Sprintf("http://%s:%d", appHost, port), fmt.Sprintf("https://%s:%d/secure", appHost, port)
	s.page = s.base + "/page.aspx"
	s.fronts = startFronts(t, s.hub.URL)
	secret := s.hub.AddApp("hr", "--return-url", s.base+"/", "--return-url", s.secureBase+"/")
	s.hub.Grant("everyone", "hr")
	s.hub.AddUser("wei", "Wei", password)
	s.hub.Run("policy", "set", "session.poll_interval=1s")

	// A variant with the same baseUrl is another member of the same web farm.
	usual := settings{"hub": s.hub.URL, "baseUrl": s.base}
	apps := map[string]settings{
		"/":       usual.with(settings{"graceSeconds": "3", "hub": fmt.Sprintf("http://127.0.0.1:%d, %s", testpeer.FreePort(t), s.hub.URL)}), // its first node is dead
		"/secure": usual.with(settings{"baseUrl": s.secureBase + "/", "trustedProxies": "10.1.0.0/16, 127.0.0.1", "secretFile": "", "secret": secret}),
		"/tls":    usual.with(settings{"hub": s.fronts.tlsURL, "hubCertificate": s.fronts.trustedFile}),
		"/roots":  usual.with(settings{"hub": s.fronts.tlsURL}),
	}
	for i, bad := range badSettings {
		apps[fmt.Sprint("/bad", i)] = usual.with(bad.settings)
	}
	s.dirs = stack.serve(t, deployment{port, secret, apps})
	return s
}

func (s *site) signedIn(t *testing.T, login string) *browser {
	t.Helper()
	b := newBrowser(t)
	b.get(b.signIn(s.page, login)).is(t, http.StatusOK)
	return b
}
