package goagent

import (
	"html/template"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/client"
	"github.com/signhub/signhub/internal/testkit/hubtest"
)

const (
	login    = "zhang.wei"
	name     = `张伟 <img src=x> & "Co"`
	password = "correct horse battery"
)

var page = template.Must(template.New("").Parse(`<!doctype html><meta charset="utf-8">
<script src="/_signhub/heartbeat.js" defer></script>
<p>{{.AppID}} greets {{.Name}} as {{.Roles}}</p>
<form method="post" action="/_signhub/logout"><button id="logout">Sign out</button></form>`))

// A site is a protected application on a domain of its own.
type site struct {
	url string

	mu       sync.Mutex
	requests map[string]int // by path
}

func startHub(t *testing.T, policy ...string) *hubtest.Hub {
	hub := hubtest.Start(t)
	hub.AddUser(login, name, password)
	if len(policy) > 0 {
		hub.Run(append([]string{"policy", "set"}, policy...)...)
	}
	return hub
}

func startSite(t *testing.T, hub *hubtest.Hub, id string) *site {
	server := httptest.NewUnstartedServer(nil)
	s := &site{url: "http://" + strings.Replace(server.Listener.Addr().String(), "127.0.0.1", id+".test", 1), requests: map[string]int{}}
	secret := hub.AddApp(id, "--return-url", s.url)
	hub.Grant("everyone", id, "--role", "reader")

	signhub, err := client.New(client.Config{HubURL: hub.URL, AppID: id, Secret: secret, Grace: time.Second})
	require.NoError(t, err)
	protect, err := signhub.Middleware(t.Context(), client.MiddlewareOptions{
		BaseURL: s.url, PublicPaths: []string{"/public"}, Logger: slog.New(slog.DiscardHandler),
	})
	require.NoError(t, err)
	show := http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		user, _ := client.UserFrom(r.Context())
		w.Header().Set("Content-Security-Policy", "default-src 'self'; form-action 'self' "+hub.URL)
		_ = page.Execute(w, user)
	})
	mux := http.NewServeMux()
	mux.Handle("/", protect(show))
	mux.Handle("/outside", show)
	server.Config.Handler = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		mux.ServeHTTP(w, r)
		s.mu.Lock()
		defer s.mu.Unlock()
		s.requests[r.URL.Path]++
	})
	server.Start()
	t.Cleanup(server.Close)
	return s
}

func (s *site) count(path string) int {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.requests[path]
}

func (s *site) awaitHeartbeats(t *testing.T, more int) {
	t.Helper()
	want := s.count("/_signhub/heartbeat") + more
	eventually(t, "heartbeats", func() bool { return s.count("/_signhub/heartbeat") >= want })
}

func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); !holds(); time.Sleep(20 * time.Millisecond) {
		require.True(t, time.Now().Before(deadline), "waited in vain for %s", what)
	}
}
