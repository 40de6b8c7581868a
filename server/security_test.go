package server

import (
	"bytes"
	"crypto/rand"
	"crypto/rsa"
	"crypto/sha1"
	"encoding/base64"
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

// A wire is a transport that keeps the last request, and can change the reply.
type wire struct {
	request, reply []byte
	change         func(reply []byte) []byte
}

func (w *wire) RoundTrip(r *http.Request) (*http.Response, error) {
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

func TestSignedRequestsNeedARegisteredCertificateAndWorkOnce(t *testing.T) {
	options := testOptions(t, "")
	hub, w := startHub(t, options), &wire{}
	old, next := certtest.New(t, certtest.RSA(t), nil), certtest.New(t, certtest.ECDSA(t), nil)
	basic, other := hub.addApp("hr", "cert="+old.PEM), hub.addApp("crm")
	signing := func(pair *certtest.Pair) *sso.Client {
		return &sso.Client{URL: basic.URL, Certificate: &pair.Certificate, HTTPClient: &http.Client{Transport: w}}
	}
	require.ErrorContains(t, validate(t, signing(next)), "Unauthenticated: the WS-Security header is refused: the signer's certificate is not registered")
	require.Contains(t, string(w.reply), "SignatureValue", "a fault is signed too")
	require.NoError(t, hub.setApp("hr", "cert="+old.PEM, "cert="+next.PEM))
	require.NoError(t, validate(t, signing(old)))
	require.NoError(t, hub.setApp("hr", "cert="+next.PEM))
	require.ErrorContains(t, validate(t, signing(old)), "not registered")

	both := signing(next)
	both.Username, both.Password = other.Username, other.Password
	require.ErrorContains(t, validate(t, both), "another application")
	require.ErrorContains(t, hub.setApp("crm", "cert="+certtest.New(t, next.Key, nil).PEM), "already registered for the application hr")
	require.ErrorContains(t, hub.setApp("crm", "require_signature=true"), "needs a cert")
	weak, err := rsa.GenerateKey(rand.Reader, 1024)
	require.NoError(t, err)
	require.ErrorContains(t, hub.setApp("crm", "cert="+certtest.New(t, weak, nil).PEM), "2,048")

	require.NoError(t, validate(t, basic))
	require.NoError(t, hub.setApp("hr", "require_signature=true"))
	require.ErrorContains(t, validate(t, basic), "must sign its requests")
	require.NoError(t, validate(t, signing(next)))
	require.NoError(t, hub.Close())
	hub = startHub(t, options)
	require.Contains(t, hub.post("/soap/sso", string(w.request)), "this is a replay")
	hub.clock.Advance(6 * time.Minute)
	require.Contains(t, hub.post("/soap/sso", string(w.request)), "the receiver's clock reads")
}

func TestTheGoClientTakesOnlyTheHubsAnswerToItsRequest(t *testing.T) {
	hub, w := startHub(t, testOptions(t, "")), &wire{}
	pair := certtest.New(t, certtest.ECDSA(t), nil)
	basic := hub.addApp("hr", "cert="+pair.PEM)
	hub.addUser("wei", "Wei")
	login := func(config client.Config, password string) error {
		config.HubURL, config.AppID = hub.URL(), "hr"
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
	w.change, pinned.SigningPEM = nil, []byte(pair.PEM)
	require.ErrorContains(t, login(pinned, secret), "not among the trusted")
}

func TestUsernameTokens(t *testing.T) {
	hub := startHub(t, testOptions(t, ""))
	app := hub.addApp("hr")
	const wss = "http://docs.oasis-open.org/wss/2004/01/oasis-200401-wss-wssecurity-"
	envelope := func(security, payload string) string {
		return `<s:Envelope xmlns:s="http://schemas.xmlsoap.org/soap/envelope/" xmlns:u="` + wss + `utility-1.0.xsd"><s:Header><Security xmlns="` +
			wss + `secext-1.0.xsd" s:mustUnderstand="1">` + security + `</Security></s:Header><s:Body>` + payload + `</s:Body></s:Envelope>`
	}
	send := func(security string) string {
		return hub.post("/soap/sso", envelope(security, `<Logout xmlns="`+sso.Namespace+`"><Sign/></Logout>`))
	}
	text := func(name, password string) string {
		return "<UsernameToken><Username>" + name + "</Username><Password>" + password + "</Password></UsernameToken>"
	}
	digest := func(nonce, created, password string) string {
		sum := sha1.Sum([]byte(nonce + created + password))
		return `<UsernameToken><Username>hr</Username><Password Type="#PasswordDigest">` + base64.StdEncoding.EncodeToString(sum[:]) +
			"</Password><Nonce>" + base64.StdEncoding.EncodeToString([]byte(nonce)) + "</Nonce><u:Created>" + created + "</u:Created></UsernameToken>"
	}
	now, old := hub.clock.Now().UTC().Format(time.RFC3339), hub.clock.Now().Add(-301*time.Second).UTC().Format(time.RFC3339)
	for _, c := range []struct{ security, want string }{
		{text("hr", app.Password), "LogoutResult"},
		{text("hr", "wrong"), "name or password is wrong"},
		{text("nobody", ""), "name or password is wrong"},
		{digest("n ", now, "wrong"), "name or password is wrong"},
		{digest("n ", now, app.Password), "LogoutResult"},
		{digest("n ", now, app.Password), "this is a replay"},
		{digest("n", " "+now, app.Password), "this is a replay"},
		{digest("m", old, app.Password), "was created at " + old + ", and the receiver's clock reads " + now},
		{"<u:Timestamp><u:Created>" + now + "</u:Created></u:Timestamp>", "credentials are missing"},
		{"<u:Timestamp><u:Created>" + now + "</u:Created><u:Expires>" + old + "</u:Expires></u:Timestamp>" + text("hr", app.Password), "expired at"},
		{text("hr", app.Password) + `</Security><Security xmlns="` + wss + `secext-1.0.xsd">`, "second Security"},
	} {
		assert.Contains(t, send(c.security), c.want)
	}
	list := `<ListApps xmlns="` + admin.Namespace + `"/>`
	assert.Contains(t, hub.post("/soap/admin", envelope(text(hub.admin.Username, hub.admin.Password), list)), "ListAppsResult")
	assert.Contains(t, hub.post("/soap/admin", envelope(text("hr", app.Password), list)), "name or password is wrong")
	assert.Contains(t, hub.post("/soap/admin", envelope(digest("k", now, "x"), list)), "needs PasswordText")
}

func TestMutualTLS(t *testing.T) {
	address := fmt.Sprint("127.0.0.1:", testpeer.FreePort(t))
	options := testOptions(t, fmt.Sprintf("[mutual_tls]\nlisten = %q", address))
	hub := startHub(t, options)
	good, expired := certtest.New(t, certtest.ECDSA(t), nil), certtest.New(t, certtest.ECDSA(t), nil, certtest.Expired)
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
