package agents

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/cdproto/cdp"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/testkit/browsertest"
)

// freeze waits for heartbeats first, so that the page is known to have the script.
func (s *stage) freeze(t *testing.T, tab *browsertest.Tab) {
	s.awaitPolls(t, 2)
	tab.Freeze()
}

func frozenTabGoesOn(t *testing.T, s *stage) {
	tab := s.startTyping(t, "form")
	s.freeze(t, tab)
	s.hub.Run("app", "set", "hr", "cache_timeout=2s")
	until(t, "the Sign lapses", func() bool { return !strings.Contains(s.sessions(), `"hr"`) })
	s.hub.Run("app", "set", "hr", "cache_timeout=")
	tab.Thaw()
	until(t, "the Sign is replaced", func() bool { return strings.Contains(s.sessions(), `"hr"`) })
	requireTextIsKept(t, tab)
	save(tab)
	tab.AwaitText("visits=2")
}

func sleepingLaptopKeepsItsText(t *testing.T, s *stage) {
	tab := s.startTyping(t, "form")
	s.freeze(t, tab)
	undo := s.setPolicy(t, "session.cache_timeout", "2s")
	s.awaitNoSession(t)
	undo()
	tab.Thaw()
	tab.AwaitText("Your session has ended")
	tab.Screenshot("agent-cover-" + s.stack)
	require.NotContains(t, tab.Eval("document.body.innerText"), "account=")
	require.Equal(t, "false", tab.Eval(`document.querySelector("#text").checkVisibility({visibilityProperty: true})`))

	signInAside(t, tab, "wei")
	requireTextIsKept(t, tab)
	save(tab)
	tab.AwaitText("visits=2")
}

func outageEndsNothing(t *testing.T, s *stage) {
	const cacheTimeout = 6 * time.Second
	tab := s.startTyping(t, "form")
	s.setPolicy(t, "session.cache_timeout", cacheTimeout.String())
	s.awaitPolls(t, 2)
	s.hub.Kill()
	time.Sleep(cacheTimeout) // The hub runs in another process, on the real clock.
	s.hub.Restart()
	s.awaitPolls(t, 2)
	requireTextIsKept(t, tab)
	require.Contains(t, s.sessions(), `"hr"`)
	save(tab)
}

func secondSignInKeepsTheSession(t *testing.T, s *stage) {
	first := browsertest.Start(t)
	first.Open(s.page("form"))
	second := first.NewTab()
	second.Open(s.page("plain"))
	second.SignIn("wei", password)
	second.Type("#text", typed)
	id := s.hub.Run("session", "list")
	first.SignIn("wei", password)
	first.AwaitText("account=wei")
	require.Equal(t, sessionID.FindAllString(id, -1), sessionID.FindAllString(s.hub.Run("session", "list"), -1))
	save(second)
	second.AwaitText("visits=3")
}

func moveTo(tab *browsertest.Tab, address string) {
	command := cdp.Command[map[string]any, struct{}]{Method: "Network.setExtraHTTPHeaders"}
	tab.Do(browsertest.Call(command, map[string]any{"headers": map[string]string{"X-Forwarded-For": address}}))
}

func networkChangeFollowsThePolicy(t *testing.T, s *stage) {
	tab := s.startTyping(t, "form")
	moveTo(tab, "192.0.2.7")
	tab.Await(isCovered)
	moveTo(tab, "127.0.0.9")
	requireTextIsKept(t, tab)

	s.setPolicy(t, "cookie.bind_ip", "off")
	moveTo(tab, "198.51.100.7")
	save(tab)
}

func idleEndingIsWarnedOf(t *testing.T, s *stage) {
	const isWarned = `document.querySelector("#signhub-warning")`
	tab := s.startTyping(t, "form")
	s.setPolicy(t, "session.idle_timeout", "10s")
	tab.AwaitText("Your session will end soon")
	tab.Screenshot("agent-warning-" + s.stack)
	tab.Click("#signhub-warning button")
	tab.Await("!" + isWarned)
	requireTextIsKept(t, tab)

	tab.Await(isWarned)
	tab.Await(isCovered + " && !" + isWarned)
}

func anotherUserNeverSeesThePage(t *testing.T, s *stage) {
	tab := s.startTyping(t, "form&earlier")
	// This keeps the page out of the back-forward cache, where its own script would still know its owner.
	tab.Eval(`addEventListener("unload", () => {})`)
	tab.Open(s.page("form"))
	tab.Type("#text", typed)
	s.expire(t)
	tab.Await(isCovered)
	tab.Eval(`new MutationObserver(() => ` + isCovered + ` || (sessionStorage.uncovered = 1)).observe(document.body, {childList: true})`)
	signInAside(t, tab, "li")
	tab.Await(`location.pathname === "/"`)
	tab.Open(s.page("form&earlier"))
	require.Equal(t, "undefined", tab.Eval("sessionStorage.uncovered"))

	// Back would restore the earlier page's text, though the new user has now been at that address too.
	tab.LeaveBy("history.go(-2)")
	tab.Await(`location.pathname === "/"`)
}

func postedPageIsCovered(t *testing.T, s *stage) {
	tab := s.startTyping(t, "form")
	save(tab)
	tab.Type("#text", typed)
	s.expire(t)
	signInAside(t, tab, "wei")
	requireTextIsKept(t, tab)
	tab.AwaitText("visits=2")
}

func plainPageIsSavedLate(t *testing.T, s *stage) {
	tab := s.startTyping(t, "plain")
	s.awaitHold(t)
	save(tab)
}

// awaitHold lets a short cache timeout pass. A session of li's, which nothing keeps, shows when it has.
func (s *stage) awaitHold(t *testing.T) {
	other := newBrowser(t)
	s.ticket(other, "li")
	s.setPolicy(t, "session.cache_timeout", "3s")
	until(t, "the cache timeout passes", func() bool { return !strings.Contains(s.sessions(), `"li"`) })
}

func lateFormIsSentAgain(t *testing.T, s *stage) {
	const size = 3 << 20
	tab := s.startTyping(t, "upload")
	tab.Upload("[type=file]", write(t, t.TempDir(), "scan.txt", strings.Repeat("x", size)+"the end of the file"))
	s.expire(t)
	tab.Click("#save")
	tab.Await(isCovered)
	tab.Screenshot("agent-kept-form-" + s.stack)
	signInAside(t, tab, "wei")
	tab.AwaitText("the end of the file")
	tab.AwaitText("method=POST\nowner=wei\nvisits=2")
	require.Equal(t, "true", tab.Eval(fmt.Sprint(`document.body.innerText.match(/length=(\d+)/)[1] > `, size)))
}

func formOutwaitsAnOutage(t *testing.T, s *stage) {
	tab := s.startTyping(t, "plain")
	s.hub.Kill()
	// A new address gets no grace, so the scene need not wait for that to end.
	moveTo(tab, "127.0.0.9")
	tab.Click("#save")
	tab.AwaitText("The sign-in service is not answering")
	tab.Screenshot("agent-outage-" + s.stack)
	s.hub.Restart()
	tab.AwaitText("visits=2\nlength=15\nbody=text=" + typed)
}

func keptFormIsNotAnothers(t *testing.T, s *stage) {
	tab := s.startTyping(t, "plain")
	s.expire(t)
	tab.Click("#save")
	signInAside(t, tab, "li")
	tab.Await(`location.pathname === "/"`)
	tab.Open(s.page("plain"))
	tab.AwaitText("owner=li\nvisits=1")
}

func foreignFormIsNotSentAgain(t *testing.T, s *stage) {
	foreign := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		_, _ = io.WriteString(w, `<!DOCTYPE html><form method="post" action="`+s.page("plain")+`"><button>Win</button></form>`)
	}))
	defer foreign.Close()
	tab := s.enter(t, "plain")
	s.expire(t)
	// A neighbouring host of the same site is given the cookie.
	for _, host := range []string{"evil.test", "evil." + appHost} {
		tab.Open(strings.Replace(foreign.URL, "127.0.0.1", host, 1))
		tab.Click("button")
		tab.AwaitText("You are not signed in")
		require.Equal(t, "0", tab.Eval("document.scripts.length"))
	}
}
