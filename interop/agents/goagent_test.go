package agents

import (
	"cmp"
	"fmt"
	"html"
	"io"
	"log/slog"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/client"
)

var middleware = stack{"go", serveGo}

// serveGo serves only /app.aspx, and only at the root.
func serveGo(t *testing.T, d deployment) map[string]string {
	s := d.apps["/"]
	hub, err := client.New(client.Config{HubURL: s["hub"], AppID: "hr", Secret: d.secret})
	require.NoError(t, err)
	protect, err := hub.Middleware(t.Context(), client.MiddlewareOptions{
		BaseURL: s["baseUrl"], TrustedProxies: strings.Fields(s["trustedProxies"]), Logger: slog.New(slog.DiscardHandler),
	})
	require.NoError(t, err)
	server := httptest.NewUnstartedServer(protect(&goApp{sessions: map[string]*goSession{}}))
	require.NoError(t, server.Listener.Close())
	server.Listener, err = net.Listen("tcp", fmt.Sprint("127.0.0.1:", d.port))
	require.NoError(t, err)
	server.Start()
	t.Cleanup(server.Close)
	return nil
}

// A goApp keeps its sessions as the manual says.
type goApp struct {
	mu       sync.Mutex
	sessions map[string]*goSession
}

type goSession struct {
	owner  string
	visits int
}

func (a *goApp) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	page, err := os.ReadFile("testdata/pages/" + cmp.Or(r.URL.Query().Get("show"), "form") + ".html")
	if err != nil || !strings.HasPrefix(r.URL.Path, "/app.aspx") {
		_, _ = io.WriteString(w, "home")
		return
	}
	body, _ := io.ReadAll(r.Body)
	user, _ := client.UserFrom(r.Context())
	a.mu.Lock()
	defer a.mu.Unlock()
	id := client.SessionID(r.Context())
	if a.sessions[id] == nil {
		a.sessions[id] = &goSession{owner: user.Account}
	}
	session := a.sessions[id]
	session.visits++
	facts := fmt.Sprintf("account=%s\nmethod=%s\nowner=%s\nvisits=%d\nlength=%d\nbody=%s",
		user.Account, r.Method, session.owner, session.visits, len(body), body[max(0, len(body)-2000):])
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	_, _ = io.WriteString(w, strings.Replace(string(page), "{{facts}}", html.EscapeString(facts), 1))
}
