package server

import (
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/sys/datadir"
	"github.com/signhub/signhub/server/internal/web/proxy"
)

func requireReadyOverTLS(t *testing.T, dataDir, certificateFile string) {
	t.Helper()
	access, err := datadir.Find(dataDir)
	require.NoError(t, err)
	require.True(t, strings.HasPrefix(access.URL, "https://127.0.0.1:"), access.URL)
	text, err := os.ReadFile(certificateFile)
	require.NoError(t, err)
	roots := x509.NewCertPool()
	require.True(t, roots.AppendCertsFromPEM(text))
	client := http.Client{Transport: &http.Transport{TLSClientConfig: &tls.Config{RootCAs: roots}, DisableKeepAlives: true}}
	response, err := client.Get(access.URL + "/readyz")
	require.NoError(t, err)
	require.NoError(t, response.Body.Close())
	require.Equal(t, http.StatusOK, response.StatusCode)
}

func TestAnAddressBeyondLoopbackGetsTLS(t *testing.T) {
	options := testOptions(t, "")
	options.Listen = "0.0.0.0:0"
	require.True(t, strings.HasPrefix(startHub(t, options).URL(), "https://"))
	requireReadyOverTLS(t, options.DataDir, filepath.Join(options.DataDir, datadir.TLSFile))
}

func TestAGivenCertificateIsServed(t *testing.T) {
	path := filepath.Join(t.TempDir(), "given.pem")
	_, err := selfMadeCertificate(path, []string{"127.0.0.1"}, time.Now())
	require.NoError(t, err)
	options := testOptions(t, fmt.Sprintf("[tls]\ncert_file = %q\nkey_file = %[1]q", path))
	startHub(t, options)
	requireReadyOverTLS(t, options.DataDir, path)
}

func TestASelfMadeCertificateIsKeptWhileItServes(t *testing.T) {
	path := filepath.Join(t.TempDir(), "tls.pem")
	now := time.Now()
	serial := func(host string, at time.Time) string {
		certificate, err := selfMadeCertificate(path, []string{host}, at)
		require.NoError(t, err)
		return certificate.Leaf.SerialNumber.String()
	}
	first := serial("a.example", now)
	require.Equal(t, first, serial("a.example", now.AddDate(1, 0, 0)))
	renamed := serial("b.example", now)
	require.NotEqual(t, first, renamed)
	require.NotEqual(t, renamed, serial("b.example", now.Add(selfMadeLife)))
}

func TestPlainHTTPIsOnlyForTheProxy(t *testing.T) {
	trusted, err := proxy.Parse([]string{"10.0.0.1"})
	require.NoError(t, err)
	for peer, want := range map[string]int{"10.0.0.1:1": 404, "127.0.0.1:1": 404, "10.0.0.2:1": 403} {
		w := httptest.NewRecorder()
		r := httptest.NewRequest(http.MethodGet, "/", nil)
		r.RemoteAddr = peer
		onlyFrom(trusted, http.NotFoundHandler()).ServeHTTP(w, r)
		require.Equal(t, want, w.Code, peer)
	}
}

func TestAFailedStartNamesItsCauseAndReleasesTheFolder(t *testing.T) {
	options := testOptions(t, `trusted_proxies = ["10.0.0.1"]`)
	refused := func(want string, change func(*Options)) {
		changed := options
		change(&changed)
		_, err := Start(changed)
		require.ErrorContains(t, err, want)
	}
	refused("with no path", func(o *Options) { o.PublicURL = "https://sso.example/hub" })
	refused("set public_url", func(o *Options) { o.Listen = "0.0.0.0:0" })
	refused("--listen HOST:PORT", func(o *Options) { o.Listen = "8080" })

	options.PublicURL = "HTTPS://SSO.example:443/"
	require.Equal(t, "https://sso.example", startHub(t, options).URL())
	refused("in use by another signhub process", func(*Options) {})
	_, err := datadir.Find(options.DataDir)
	require.NoError(t, err, "the second process leaves the first one's files alone")
}
