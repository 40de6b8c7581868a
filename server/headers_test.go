package server

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/testkit/browsertest"
	"github.com/signhub/signhub/internal/testkit/coretest"
	"github.com/signhub/signhub/internal/testkit/hubtest"
)

const (
	hstsHeader = "Strict-Transport-Security"
	coopHeader = "Cross-Origin-Opener-Policy"
)

// ask sends a request to the hub's own listener, whatever its public URL.
func (h *testHub) ask(method, path string, headers ...string) (int, http.Header) {
	request, err := http.NewRequest(method, h.localURL+path, nil)
	require.NoError(h.t, err)
	for pair := range slices.Chunk(headers, 2) {
		request.Header.Set(pair[0], pair[1])
	}
	response, err := http.DefaultTransport.RoundTrip(request)
	require.NoError(h.t, err)
	require.NoError(h.t, response.Body.Close())
	return response.StatusCode, response.Header
}

func (h *testHub) header(name, path string, headers ...string) string {
	_, header := h.ask(http.MethodGet, path, headers...)
	return header.Get(name)
}

func (h *testHub) changePolicy(pairs ...string) {
	require.NoError(h.t, h.rules.Policy.Set(actor.Local(), coretest.Settings(pairs...)))
}

// everyPath returns the path of each route of each door, and one that no door has.
func (h *testHub) everyPath() []string {
	doors, err := h.openDoors()
	require.NoError(h.t, err)
	paths := []string{"/no/such/page"}
	for _, d := range doors {
		for pattern := range d.Routes {
			paths = append(paths, strings.TrimSuffix(pattern[strings.Index(pattern, "/"):], "{$}"))
		}
	}
	return paths
}

func TestEveryAnswerHasTheHeadersThatProtectBrowsers(t *testing.T) {
	t.Parallel()
	hub := startHub(t, testOptions(t, "public_url = 'https://sso.example.test'"))
	for _, path := range append(hub.everyPath(), "/soap/sso?wsdl") {
		for _, method := range []string{http.MethodGet, http.MethodPost} {
			status, header := hub.ask(method, path)
			assert.Equal(t, "max-age=31536000; includeSubDomains", header.Get(hstsHeader), path)
			assert.Equal(t, "nosniff", header.Get("X-Content-Type-Options"), path)
			assert.Contains(t, header.Get("Content-Security-Policy"), "object-src 'none'; base-uri 'none'; frame-ancestors 'none'", path)
			assert.Empty(t, header.Get("Server"), path)
			if strings.HasPrefix(header.Get("Content-Type"), "text/html") && status/100 != 3 {
				assert.Equal(t, "same-origin", header.Get(coopHeader), path)
				assert.Equal(t, "same-origin", header.Get("Referrer-Policy"), path)
			}
		}
	}
}

func TestHSTSFollowsThePolicyAndIsOnlyForTheHubsOwnHTTPS(t *testing.T) {
	t.Parallel()
	hub := startHub(t, testOptions(t, "trusted_proxies = ['127.0.0.1']"))
	overTLS := []string{"X-Forwarded-Proto", "https"}
	assert.Empty(t, hub.header(hstsHeader, "/catalog"))
	assert.Contains(t, hub.header(hstsHeader, "/catalog", overTLS...), "includeSubDomains")
	assert.Empty(t, hub.header(hstsHeader, "/auth/forward", append(overTLS, "X-Forwarded-Host", "example.test")...),
		"a proxy would pass it on under the application's name")
	hub.changePolicy("http.hsts=host")
	assert.Equal(t, "max-age=31536000", hub.header(hstsHeader, "/catalog", overTLS...))
	hub.changePolicy("http.hsts=off")
	assert.Empty(t, hub.header(hstsHeader, "/catalog", overTLS...))
}

func TestTheHubServesNoFilesListingsDebugPagesOrTrace(t *testing.T) {
	t.Parallel()
	hub := startHub(t, testOptions(t, ""))
	for _, path := range []string{"/.git/HEAD", "/assets/", "/keys/", "/debug/pprof/", "/debug/vars", "/master.key", "/go.mod"} {
		status, _ := hub.ask(http.MethodGet, path)
		assert.Equal(t, http.StatusNotFound, status, path)
	}
	for _, path := range hub.everyPath() {
		status, _ := hub.ask(http.MethodTrace, path)
		assert.Contains(t, []int{http.StatusNotFound, http.StatusMethodNotAllowed}, status, path)
	}
}

func TestASignInThroughAPopupStillReachesItsOpener(t *testing.T) {
	t.Parallel()
	tab := browsertest.Start(t)
	hub := startHub(t, testOptions(t, ""))
	var authorize string
	site := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/callback" {
			fmt.Fprint(w, `<body><script>document.write(opener ? "has an opener" : "is cut off")</script>`)
			return
		}
		fmt.Fprintf(w, `<body><button id="go" onclick="window.open('%s', '_blank', 'popup')">Sign in</button>`, authorize)
	}))
	defer site.Close()
	base := strings.Replace(site.URL, "127.0.0.1", "shop.test", 1)
	query := url.Values{
		"client_id": {"shop"}, "redirect_uri": {base + "/callback"}, "response_type": {"code"}, "scope": {"openid"},
		"prompt": {"login"}, "code_challenge_method": {"S256"}, "code_challenge": {strings.Repeat("A", 43)},
	}
	authorize = hub.URL() + "/oidc/authorize?" + query.Encode()
	hub.addApp("shop", "return_url="+base+"/")
	hub.addUser("ann", "Ann")

	for _, c := range []struct{ isolate, want string }{{"false", "has an opener"}, {"true", "is cut off"}} {
		hub.changePolicy("http.isolate_sign_in=" + c.isolate)
		tab.Open(base)
		popup := tab.ClickToOpen("#go")
		popup.SignIn("ann", secret)
		popup.AwaitText(c.want)
	}
}

func TestTheCatalogCanBeClosedAndNeverNamesTheAdministratorsAddressInPublic(t *testing.T) {
	t.Parallel()
	const ownAddress = "\n[admin]\nlisten = '127.0.0.1:0'"
	paths := []string{"/catalog", "/catalog/admin", "/catalog/admin/AddUser", "/soap/admin?wsdl", "/inspection.wsil"}
	open := startHub(t, testOptions(t, ownAddress))
	adminOnly := startHub(t, testOptions(t, "catalog = 'admin'"+ownAddress))
	closed := startHub(t, testOptions(t, "catalog = 'off'"))
	for _, path := range append(paths, "/soap/sso?wsdl") {
		public := get(t, open.URL()+path)
		assert.Regexp(t, "^200", public, path)
		assert.NotContains(t, public, open.AdminURL(), path)
		assert.Regexp(t, "^404", get(t, adminOnly.URL()+path), path)
		assert.Regexp(t, "^200", get(t, adminOnly.AdminURL()+path), path)
		assert.Regexp(t, "^40[45]", get(t, closed.URL()+path), path)
	}
	assert.Contains(t, get(t, open.AdminURL()+"/soap/admin?wsdl"), open.AdminURL()+"/soap/admin")
}

func TestBadKeysForExposureAreRefused(t *testing.T) {
	for toml, want := range map[string]string{
		"catalog = 'closed'":                      "catalog must be",
		"catalog = 'admin'":                       "needs listen under [admin]",
		"backup.recipients = ['age1x']":           "not an age public key",
		"logout_notices.allow = ['https://a.b/']": "is not a host name",
	} {
		assert.ErrorContains(t, Check(testOptions(t, toml)), want)
	}
}

func TestALocalProxyDoesNotOpenTheMetrics(t *testing.T) {
	t.Parallel()
	hub := startHub(t, testOptions(t, ""))
	assert.Regexp(t, "^200", get(t, hub.URL()+"/metrics"))
	for _, name := range []string{"X-Real-IP", "Forwarded", "Via", "X-Forwarded-Host", "X-Original-URL"} {
		assert.Regexp(t, "^403", get(t, hub.URL()+"/metrics", name, "192.0.2.1"), name)
	}
}

func TestTheSetupLinkCanGoToAPrivateFileAndNotTheLog(t *testing.T) {
	t.Parallel()
	file := filepath.Join(t.TempDir(), "setup.url")
	hub := hubtest.Start(t, "--setup-link-file", file)
	require.Eventually(t, func() bool { return strings.Contains(hub.Log(), file) }, time.Minute, 10*time.Millisecond)
	assert.NotContains(t, hub.Log(), "token=")
	info, err := os.Stat(file)
	require.NoError(t, err)
	assert.Equal(t, os.FileMode(0o600), info.Mode())
	link, err := os.ReadFile(file)
	require.NoError(t, err)
	assert.Contains(t, get(t, strings.TrimSpace(string(link))), "The first administrator")

	hub.RunWithStdin(secret+"\n", "user", "recover", "chief", "--password-stdin")
	hub.Restart()
	hub.Stop()
	assert.NoFileExists(t, file)
}
