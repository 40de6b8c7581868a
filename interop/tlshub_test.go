package interop

import (
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/generated/sso"
	"github.com/signhub/signhub/internal/testkit/certtest"
	"github.com/signhub/signhub/internal/testkit/hubtest"
	"github.com/signhub/signhub/internal/testkit/testpeer"
)

// tlsFixture is a fixture that serves HTTPS, and whose application also has a certificate.
type tlsFixture struct {
	fixture
	mutualURL string
	// server is the hub's certificate, and app the application's.
	server, app *certtest.Pair
	roots       *x509.CertPool
}

func startTLSHub(t *testing.T) tlsFixture {
	t.Helper()
	hub := tlsFixture{
		server: certtest.New(t, certtest.RSA(t), nil),
		app:    certtest.New(t, certtest.RSA(t), nil),
		roots:  x509.NewCertPool(),
	}
	hub.roots.AddCert(hub.server.Leaf)
	mutual := fmt.Sprint("127.0.0.1:", testpeer.FreePort(t))
	hub.mutualURL = "https://" + mutual
	config := filepath.Join(t.TempDir(), "hub.toml")
	text := fmt.Sprintf("[tls]\ncert_file = %q\nkey_file = %q\n[mutual_tls]\nlisten = %q\n", hub.server.CertFile, hub.server.KeyFile, mutual)
	require.NoError(t, os.WriteFile(config, []byte(text), 0o600))
	hub.fixture = populate(hubtest.StartTLS(t, hub.roots, "--config", config))
	hub.Run("app", "set", appID, "--cert", hub.app.CertFile)
	return hub
}

func (hub tlsFixture) httpClient() *http.Client {
	return &http.Client{Transport: &http.Transport{TLSClientConfig: &tls.Config{RootCAs: hub.roots}}}
}

func (hub tlsFixture) goClient(id, secret string) *sso.Client {
	return &sso.Client{URL: hub.URL + "/soap/sso", HTTPClient: hub.httpClient(), Username: id, Password: secret}
}
