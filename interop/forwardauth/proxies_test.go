// Package forwardauth_test runs the manual's recipes in real proxies.
package forwardauth_test

import (
	"fmt"
	"html"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/testkit/browsertest"
	"github.com/signhub/signhub/internal/testkit/hubtest"
	"github.com/signhub/signhub/internal/testkit/testpeer"
)

const password = "correct horse battery"

func showHeaders(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Content-Type", "text/html")
	_, _ = fmt.Fprintf(w, "<pre>%s", html.EscapeString(fmt.Sprintf("%s name=%s roles=%s secret=%s",
		r.Method, r.Header["X-Signhub-Name"], r.Header.Get("X-Signhub-Roles"), r.Header["Signhub-App"])))
}

// recipe registers an application, and returns its URL and the manual's block in the language.
func recipe(t *testing.T, hub *hubtest.Hub, language string, port int) (base, block string) {
	manual, err := os.ReadFile("../../docs/forward-auth.md")
	require.NoError(t, err)
	app := httptest.NewServer(http.HandlerFunc(showHeaders))
	t.Cleanup(app.Close)
	base = fmt.Sprintf("http://%s.test:%d", language, port)
	secret := hub.AddApp(language, "--return-url", base+"/")
	hub.Grant("everyone", language)
	return base, strings.NewReplacer(
		"wiki:SECRET", language+":"+secret, "127.0.0.1:3000", app.Listener.Addr().String(), "127.0.0.1:8080", strings.TrimPrefix(hub.URL, "http://"),
	).Replace(string(regexp.MustCompile("(?s)```" + language + "\n(.*?)```").FindSubmatch(manual)[1]))
}

func startNginx(t *testing.T, hub *hubtest.Hub) string {
	port := testpeer.FreePort(t)
	base, block := recipe(t, hub, "nginx", port)
	testpeer.Nginx(t, fmt.Sprintf("server { listen 127.0.0.1:%d;\n%s}", port, block), port)
	return base
}

func startCaddy(t *testing.T, hub *hubtest.Hub) string {
	port, dir := testpeer.FreePort(t), t.TempDir()
	base, block := recipe(t, hub, "caddyfile", port)
	config := fmt.Sprintf("{\nadmin off\n}\n%s {\nbind 127.0.0.1\n%s}\n", base, block)
	require.NoError(t, os.WriteFile(filepath.Join(dir, "Caddyfile"), []byte(config), 0o600))
	caddy := exec.Command(testpeer.Command(t, "caddy"), "run")
	caddy.Dir, caddy.Env = dir, []string{"HOME=" + dir}
	testpeer.Serve(t, caddy, port)
	return base
}

func fetch(tab *browsertest.Tab, options string) string {
	tab.Eval(`window.answer = "", fetch("/api", ` + options + `).then(async r => window.answer = r.status + " " + await r.text())`)
	tab.Await("window.answer")
	return tab.Eval("window.answer")
}

func TestSingleSignOnAndLogoutBehindNginxAndCaddy(t *testing.T) {
	hub := hubtest.Start(t)
	hub.AddUser("zhangsan", "张三", password)
	sites := []string{startNginx(t, hub), startCaddy(t, hub)}
	browser := browsertest.Start(t)
	const page, genuine = "/a%20b/c?x=1&redirect=401&ticket=9", "name=[%E5%BC%A0%E4%B8%89] roles= secret=[]"

	for first := range sites {
		a, b := browser.NewTab(), browser.NewTab()
		a.Open(sites[first] + page)
		a.SignIn("zhangsan", password)
		a.AwaitText(genuine)
		require.Equal(t, sites[first]+page, a.URL())
		b.Open(sites[1-first] + page)
		b.AwaitText(genuine)
		require.Contains(t, fetch(b, `{method: "POST", body: "x", headers: {"X-Signhub-Name": "root", "X-Signhub-Roles": "admin"}}`), "200 <pre>POST "+genuine)

		a.Open(sites[first] + "/_signhub/logout")
		a.Click("#logout")
		a.AwaitText("You are signed out")
		require.Regexp(t, "^401 ", fetch(b, `{headers: {"X-Signhub-Name": "root"}}`))
		b.Open(sites[1-first] + page)
		b.AwaitSignInPage()
		a.Close()
		b.Close()
	}

	browser.Open(sites[0] + "/_signhub/callback?ticket=x")
	browser.AwaitText("could not be completed")
	browser.Screenshot("forward-failed")

	hub.Stop()
	for i, status := range []int{http.StatusInternalServerError, http.StatusBadGateway} {
		request, err := http.NewRequest(http.MethodGet, regexp.MustCompile(`\w+\.test`).ReplaceAllString(sites[i], "127.0.0.1"), nil)
		require.NoError(t, err)
		request.Host = strings.TrimPrefix(sites[i], "http://")
		response, err := http.DefaultClient.Do(request)
		require.NoError(t, err)
		require.NoError(t, response.Body.Close())
		require.Equal(t, status, response.StatusCode)
	}
}
