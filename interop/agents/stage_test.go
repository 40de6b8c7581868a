package agents

import (
	"bytes"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"regexp"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/testkit/browsertest"
	"github.com/signhub/signhub/internal/testkit/hubtest"
	"github.com/signhub/signhub/internal/testkit/testpeer"
)

const (
	typed = "half-typed"

	isCovered = `document.querySelector("#signhub-cover")`
	signInNow = "#signhub-sign-in"
)

// A stage is a hub and one application behind an agent, on which the scenes play one after another.
type stage struct {
	hub   *hubtest.Hub
	line  *line
	stack string
	base  string
}

func startStage(t *testing.T, stack stack) *stage {
	port := testpeer.FreePort(t)
	s := &stage{hub: hubtest.Start(t), stack: stack.name, base: fmt.Sprintf("http://%s:%d", appHost, port)}
	s.line = startLine(t, s.hub.URL)
	secret := s.hub.AddApp("hr", "--return-url", s.base+"/")
	s.hub.Grant("everyone", "hr")
	s.hub.AddUser("wei", "Wei", password)
	s.hub.AddUser("li", "Li", password)
	s.hub.Run("policy", "set", "session.poll_interval=1s")
	app := settings{"hub": s.line.url, "baseUrl": s.base, "trustedProxies": "127.0.0.1"}
	stack.serve(t, deployment{port, secret, map[string]settings{"/": app}})
	return s
}

// play starts a scene with nobody signed in.
func (s *stage) play(t *testing.T, scene func(*testing.T, *stage)) {
	s.hub.Run("session", "end", "--user", "wei")
	s.hub.Run("session", "end", "--user", "li")
	scene(t, s)
}

func (s *stage) page(name string) string { return s.base + "/app.aspx?show=" + name }

// enter returns a new browser in which wei has signed in to a page.
func (s *stage) enter(t *testing.T, name string) *browsertest.Tab {
	tab := browsertest.Start(t)
	tab.Open(s.page(name))
	tab.SignIn("wei", password)
	tab.Await(`location.host.startsWith("` + appHost + `") && location.search.includes("show=")`)
	return tab
}

// startTyping is enter, with text in the page's form that has not been saved.
func (s *stage) startTyping(t *testing.T, name string) *browsertest.Tab {
	tab := s.enter(t, name)
	tab.Type("#text", typed)
	return tab
}

// setPolicy lasts until the end of the scene, or until the function that it returns is called.
func (s *stage) setPolicy(t *testing.T, key, value string) (undo func()) {
	s.hub.Run("policy", "set", key+"="+value)
	undo = func() { s.hub.Run("policy", "set", key+"=") }
	t.Cleanup(undo)
	return undo
}

func (s *stage) sessions() string { return s.hub.Run("session", "list", "--json") }

func (s *stage) awaitNoSession(t *testing.T) {
	until(t, "the session ends", func() bool { return !strings.Contains(s.sessions(), `"wei"`) })
}

// expire ends every session as its clocks would, and waits until the agent has had time to hear of that.
func (s *stage) expire(t *testing.T) {
	heard := s.line.endings.Load()
	undo := s.setPolicy(t, "session.max_lifetime", "1s")
	s.awaitNoSession(t)
	undo()
	until(t, "the agent hears of the ending", func() bool { return s.line.endings.Load() > heard })
}

// awaitPolls waits until the agent has asked the hub a few times more.
func (s *stage) awaitPolls(t *testing.T, more int64) {
	want := s.line.polls.Load() + more
	until(t, "polls arrive", func() bool { return s.line.polls.Load() >= want })
}

// signInAside signs in from the cover, and waits until the window in which that is done has closed itself.
func signInAside(t *testing.T, tab *browsertest.Tab, login string) {
	before := len(tab.Addresses())
	window := tab.ClickToOpen(signInNow)
	window.AwaitSignInPage()
	window.LeaveBy(fmt.Sprintf(`(form => { form.login.value = %q; form.password.value = %q; form.submit() })(document.forms[0])`, login, password))
	until(t, "the window closes", func() bool { return len(tab.Addresses()) == before })
}

func requireTextIsKept(t *testing.T, tab *browsertest.Tab) {
	tab.Await("!" + isCovered)
	require.Equal(t, typed, tab.Eval(`document.querySelector("#text").value`))
}

func save(tab *browsertest.Tab) {
	tab.Click("#save")
	tab.AwaitText("body=text=" + typed)
}

// A line lies between an agent and the hub. It counts the agent's calls, and can leave them unanswered.
type line struct {
	url string
	// polls counts calls of PollSigns, singles those that ask about one Sign, and endings the feed's news.
	polls, singles, endings atomic.Int64
	// hanging, unless nil, is closed when the hub is to answer again. givenUp counts the polls that did not wait.
	hanging atomic.Pointer[chan struct{}]
	givenUp atomic.Int64
}

func startLine(t *testing.T, hubURL string) *line {
	l := &line{}
	hub, err := url.Parse(hubURL)
	require.NoError(t, err)
	proxy := httputil.NewSingleHostReverseProxy(hub)
	proxy.ErrorHandler = func(w http.ResponseWriter, _ *http.Request, _ error) { w.WriteHeader(http.StatusBadGateway) }
	proxy.ModifyResponse = func(r *http.Response) error {
		if strings.Contains(peek(&r.Body), "EndedAt>") {
			l.endings.Add(1)
		}
		return nil
	}
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Method == http.MethodGet {
			http.Redirect(w, r, hubURL+r.RequestURI, http.StatusFound)
		} else if l.lets(r) {
			proxy.ServeHTTP(w, r)
		}
	}))
	t.Cleanup(server.Close)
	t.Cleanup(server.CloseClientConnections)
	l.url = server.URL
	return l
}

func (l *line) lets(r *http.Request) bool {
	call := peek(&r.Body)
	if strings.Contains(call, "GetEndedSigns") {
		return true
	}
	if strings.Contains(call, "PollSigns") {
		l.polls.Add(1)
	} else {
		l.singles.Add(1)
	}
	hanging := l.hanging.Load()
	if hanging == nil {
		return true
	}
	select {
	case <-*hanging:
		return true
	case <-r.Context().Done():
		l.givenUp.Add(1)
		return false
	}
}

// hang lasts until the end of the scene.
func (l *line) hang(t *testing.T) {
	over := make(chan struct{})
	l.hanging.Store(&over)
	t.Cleanup(func() {
		l.hanging.Store(nil)
		close(over)
	})
}

func peek(body *io.ReadCloser) string {
	text, _ := io.ReadAll(*body)
	_ = (*body).Close()
	*body = io.NopCloser(bytes.NewReader(text))
	return string(text)
}

var sessionID = regexp.MustCompile(`[0-9a-f-]{36}`)

// ticket signs a browser that runs no script in at the hub, and returns the callback's URL unvisited.
func (s *stage) ticket(b *browser, login string) string {
	return b.atHub(b.get(b.get(s.page("plain")).location).location, login)
}
