package server

import (
	"bytes"
	"crypto/rand"
	"crypto/rsa"
	"fmt"
	"io"
	"net/http"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/client"
	"github.com/signhub/signhub/generated/admin"
	"github.com/signhub/signhub/generated/sso"
	"github.com/signhub/signhub/internal/sys/datadir"
	"github.com/signhub/signhub/internal/testkit/certtest"
	"github.com/signhub/signhub/internal/testkit/testpeer"
)

// A recorder is a transport that keeps the last request, and can change the reply.
type recorder struct {
	request, reply []byte
	change         func(reply []byte) []byte
}

func (w *recorder) RoundTrip(r *http.Request) (*http.Response, error) {
	w.request, _ = io.ReadAll(r.Body)
	r.Body = io.NopCloser(bytes.NewReader(w.request))
	response, err := http.DefaultTransport.RoundTrip(r)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	reply, err := io.ReadAll(response.Body)
	if w.change != nil {
		reply = w.change(reply)
	}
	w.reply = reply
	copied := *response
	copied.Body = io.NopCloser(bytes.NewReader(reply))
	return &copied, err
}

func (h *testHub) post(path, message string) string {
	h.t.Helper()
	response, err := http.Post(h.URL()+path, "text/xml", strings.NewReader(message))
	require.NoError(h.t, err)
	defer response.Body.Close()
	reply, err := io.ReadAll(response.Body)
	require.NoError(h.t, err)
	return string(reply)
}

func (h *testHub) setApp(id string, settings ...string) error {
	_, err := h.admin.UpdateApp(h.t.Context(), &admin.UpdateAppRequest{ID: id, Setting: wireSettings(settings)})
	return err
}

func validate(t *testing.T, c *sso.Client) error {
	_, err := c.ValidateSign(t.Context(), &sso.ValidateSignRequest{Sign: "x"})
	return err
}

func (h *testHub) signingClient(pair *certtest.Pair, transport *recorder) *sso.Client {
	return &sso.Client{URL: h.URL() + "/soap/sso", Certificate: &pair.Certificate, HTTPClient: &http.Client{Transport: transport}}
}

func TestTheRefusalOfAnUnknownSignerIsReadableAndNotSigned(t *testing.T) {
	hub := startHub(t, testOptions(t, ""))
	w := &recorder{}
	err := validate(t, hub.signingClient(certtest.New(t, certtest.ECDSA(t), nil), w))
	require.ErrorContains(t, err, "Unauthenticated: the WS-Security header is refused: the signer's certificate is not registered")
	require.NotContains(t, string(w.reply), "SignatureValue")
}

func TestAnApplicationsOldCertificateWorksUntilItIsRemoved(t *testing.T) {
	hub := startHub(t, testOptions(t, ""))
	old := certtest.New(t, certtest.RSA(t), nil)
	next := certtest.New(t, certtest.ECDSA(t), nil)
	hub.addApp("hr", "cert="+old.PEM, "cert="+next.PEM)
	require.NoError(t, validate(t, hub.signingClient(old, &recorder{})))
	require.NoError(t, hub.setApp("hr", "cert="+next.PEM))
	require.ErrorContains(t, validate(t, hub.signingClient(old, &recorder{})), "not registered")
	require.NoError(t, validate(t, hub.signingClient(next, &recorder{})))
}

func TestUnsafeCertificateSettingsAreRefused(t *testing.T) {
	hub := startHub(t, testOptions(t, ""))
	taken := certtest.New(t, certtest.ECDSA(t), nil)
	hub.addApp("hr", "cert="+taken.PEM)
	hub.addApp("crm")
	weak, err := rsa.GenerateKey(rand.Reader, 1024)
	require.NoError(t, err)
	for want, setting := range map[string]string{
		"already registered for the application hr": "cert=" + certtest.New(t, taken.Key, nil).PEM,
		"needs a cert": "require_signature=true",
		"2,048":        "cert=" + certtest.New(t, weak, nil).PEM,
	} {
		assert.ErrorContains(t, hub.setApp("crm", setting), want)
	}
}

func TestASignedRequestCannotBeReplayedAfterARestart(t *testing.T) {
	options := testOptions(t, "")
	hub := startHub(t, options)
	pair := certtest.New(t, certtest.ECDSA(t), nil)
	hub.addApp("hr", "cert="+pair.PEM)
	w := &recorder{}
	require.NoError(t, validate(t, hub.signingClient(pair, w)))
	require.NoError(t, hub.Close())
	hub = startHub(t, options)
	require.Contains(t, hub.post("/soap/sso", string(w.request)), "this is a replay")
	hub.clock.Advance(6 * time.Minute)
	require.Contains(t, hub.post("/soap/sso", string(w.request)), "the receiver's clock reads")
}

func TestTheGoClientTakesOnlyTheHubsAnswerToItsRequest(t *testing.T) {
	hub := startHub(t, testOptions(t, ""))
	w := &recorder{}
	pair := certtest.New(t, certtest.ECDSA(t), nil)
	basic := hub.addApp("hr", "cert="+pair.PEM)
	hub.addUser("wei", "Wei")
	login := func(config client.Config, password string) error {
		config.HubURL = hub.URL()
		config.AppID = "hr"
		c, err := client.New(config)
		require.NoError(t, err)
		_, err = c.Login(t.Context(), client.Credentials{LoginName: "wei", Password: password}, client.Origin{})
		return err
	}
	verifying := client.Config{Secret: basic.Password, VerifyReplies: true}
	require.ErrorContains(t, login(verifying, secret), "it is not signed")
	require.NoError(t, hub.setApp("hr", "sign_replies=true"))
	require.NoError(t, login(verifying, secret))

	pinned := client.Config{Certificate: &pair.Certificate, Transport: w, SigningPEM: hub.rules.Keys.Current().Certificate.Raw}
	require.ErrorIs(t, login(pinned, "wrong"), client.CodeInvalidCredentials)
	require.NoError(t, login(pinned, secret))
	earlier := w.reply
	w.change = func([]byte) []byte { return earlier }
	require.ErrorContains(t, login(pinned, secret), "answers another request")
	w.change = func(reply []byte) []byte { return bytes.Replace(reply, []byte(">Wei<"), []byte(">Boss<"), 1) }
	require.ErrorContains(t, login(pinned, secret), "Body was changed")
	w.change = nil
	pinned.SigningPEM = []byte(pair.PEM)
	require.ErrorContains(t, login(pinned, secret), "not among the trusted")
}

func TestOnlyARegisteredCertificateAuthenticatesAConnection(t *testing.T) {
	address := fmt.Sprint("127.0.0.1:", testpeer.FreePort(t))
	options := testOptions(t, fmt.Sprintf("[mutual_tls]\nlisten = %q", address))
	hub := startHub(t, options)
	good := certtest.New(t, certtest.ECDSA(t), nil)
	expired := certtest.New(t, certtest.ECDSA(t), nil, certtest.Expired)
	hub.addApp("hr", "cert="+good.PEM, "cert="+expired.PEM)
	curl := testpeer.Command(t, "curl")
	connect := func(pair *certtest.Pair) string {
		args := []string{"-sS", "--noproxy", "*", "--cacert", filepath.Join(options.DataDir, datadir.TLSFile), "https://" + address + "/soap/sso", "-H", "Content-Type: text/xml",
			"-d", `<Envelope xmlns="http://schemas.xmlsoap.org/soap/envelope/"><Body><Logout xmlns="` + sso.Namespace + `"><Sign/></Logout></Body></Envelope>`}
		if pair != nil {
			args = append(args, "--cert", pair.CertFile, "--key", pair.KeyFile)
		}
		output, err := exec.Command(curl, args...).CombinedOutput()
		require.NoError(t, err, "%s", output)
		return string(output)
	}
	require.Contains(t, connect(good), "LogoutResult")
	for _, pair := range []*certtest.Pair{nil, expired, certtest.New(t, certtest.ECDSA(t), nil)} {
		require.Contains(t, connect(pair), "Unauthenticated")
	}
}
