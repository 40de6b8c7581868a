package server

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/client"
	"github.com/signhub/signhub/generated/admin"
	"github.com/signhub/signhub/generated/sso"
	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/cookie"
	"github.com/signhub/signhub/internal/domain/origin"
	"github.com/signhub/signhub/internal/sys/certfile"
	"github.com/signhub/signhub/internal/sys/datadir"
	"github.com/signhub/signhub/internal/testkit/certtest"
	"github.com/signhub/signhub/internal/testkit/testpeer"
)

func get(t *testing.T, url string, headers ...string) string {
	t.Helper()
	request, err := http.NewRequest(http.MethodGet, url, nil)
	require.NoError(t, err)
	for pair := range slices.Chunk(headers, 2) {
		request.Header.Set(pair[0], pair[1])
	}
	response, err := http.DefaultTransport.RoundTrip(request)
	require.NoError(t, err)
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	require.NoError(t, err)
	return response.Status + "\n" + string(body)
}

func TestRotationKeepsSignsAndCookiesUntilTheyExpire(t *testing.T) {
	hub := startHub(t, testOptions(t, ""))
	basic := hub.addApp("hr", "sign_replies=true")
	hub.addUser("wei", "Wei")
	app, err := client.New(client.Config{HubURL: hub.URL(), AppID: "hr", Secret: basic.Password, VerifyReplies: true})
	require.NoError(t, err)
	verifier, err := app.FetchVerifier(t.Context())
	require.NoError(t, err)
	login := func() string {
		session, err := app.Login(t.Context(), client.Credentials{LoginName: "wei", Password: secret}, client.Origin{})
		require.NoError(t, err)
		return session.Sign
	}
	published := func() int { return strings.Count(get(t, hub.URL()+"/keys/signing.pem"), "BEGIN") }
	old := login()
	sealed := hub.rules.Cookies.Seal(&cookie.Cookie{Expiry: hub.clock.Now().Add(99 * time.Hour)}, "", origin.Origin{})
	hub.rotateKeys(&admin.RotateKeysRequest{})
	for _, sign := range []string{login(), old} {
		_, err := app.Validate(t.Context(), sign, client.Origin{})
		require.NoError(t, err)
		_, err = verifier.Verify(sign)
		require.NoError(t, err)
	}
	hub.clock.Advance(12 * time.Hour)
	require.NoError(t, hub.rules.Sweep())
	_, err = hub.rules.Cookies.Open(sealed, "", origin.Origin{})
	require.NoError(t, err)
	require.Equal(t, 2, published())
	hub.clock.Advance(2 * time.Minute)
	require.NoError(t, hub.rules.Sweep())
	require.Equal(t, 1, published())
}

func (h *testHub) rotateKeys(request *admin.RotateKeysRequest) {
	_, err := h.admin.RotateKeys(h.t.Context(), request)
	require.NoError(h.t, err)
}

func TestDroppingTheOldKeysVoidsCookiesAtOnce(t *testing.T) {
	hub := startHub(t, testOptions(t, ""))
	sealed := hub.rules.Cookies.Seal(&cookie.Cookie{Expiry: hub.clock.Now().Add(time.Hour)}, "", origin.Origin{})
	hub.rotateKeys(&admin.RotateKeysRequest{DropOld: true})
	_, err := hub.rules.Cookies.Open(sealed, "", origin.Origin{})
	require.ErrorIs(t, err, cookie.ErrRefused)
}

func TestASigningCertificateNearItsEndIsListedWithTheRemedy(t *testing.T) {
	hub := startHub(t, testOptions(t, ""))
	certificates, err := hub.rules.KeyAdmin.Certificates(actor.Local())
	require.NoError(t, err)
	require.False(t, certificates[0].Expiring)
	hub.clock.Advance((5*365 - 89) * 24 * time.Hour)
	list, err := hub.admin.ListCertificates(t.Context(), nil)
	require.NoError(t, err)
	require.Equal(t, "running out: signhub key rotate", list.ListCertificatesResult.Certificate[0].Warning)
}

func TestARenewedTLSCertificateIsServedAndPinned(t *testing.T) {
	first := certtest.New(t, certtest.ECDSA(t), nil)
	second := certtest.New(t, certtest.ECDSA(t), nil)
	options := testOptions(t, fmt.Sprintf("[tls]\ncert_file = %q\nkey_file = %q", first.CertFile, first.KeyFile))
	hub := startHub(t, options)
	trusted := filepath.Join(t.TempDir(), "first.pem")
	require.NoError(t, errors.Join(os.Rename(first.CertFile, trusted), os.Link(second.CertFile, first.CertFile)))
	hub.refreshCertificate()
	requireReadyOverTLS(t, options.DataDir, trusted)
	require.NoError(t, os.Rename(second.KeyFile, first.KeyFile))
	hub.refreshCertificate()
	requireReadyOverTLS(t, options.DataDir, second.CertFile)
	access, err := datadir.Find(options.DataDir)
	require.NoError(t, err)
	require.Equal(t, certfile.Fingerprint(second.Leaf), access.Pin)
}

func TestTheHubsOwnMachineReadsItsMetrics(t *testing.T) {
	hub := startHub(t, testOptions(t, ""))
	app := hub.addApp("hr")
	hub.addUser("wei", "Wei")
	for _, password := range []string{secret, "wrong"} {
		_, _ = app.Login(t.Context(), &sso.LoginRequest{UserLoginName: "wei", Password: password})
	}
	page := get(t, hub.URL()+"/metrics")
	for _, line := range []string{
		"signhub_sessions 1", "signhub_ready 1", `signhub_sign_ins_total{outcome="InvalidCredentials"} 1`,
		`signhub_soap_call_seconds_count{operation="Login",outcome="OK"} 1`,
	} {
		require.Contains(t, page, "\n"+line+"\n")
	}
	require.NotContains(t, page, `wei"`)
	require.Contains(t, get(t, hub.URL()+"/metrics", "X-Forwarded-For", "192.0.2.1"), "403")
}

func TestMetricsCanHaveTheirOwnAddress(t *testing.T) {
	address := fmt.Sprint("127.0.0.1:", testpeer.FreePort(t))
	hub := startHub(t, testOptions(t, fmt.Sprintf("[metrics]\nlisten = %q", address)))
	require.Contains(t, get(t, "http://"+address+"/metrics"), "signhub_sessions 0")
	require.Contains(t, get(t, hub.URL()+"/metrics"), "404")
	require.Contains(t, get(t, "http://"+address+"/login"), "404")
}
