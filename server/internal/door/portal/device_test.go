package portal_test

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"encoding/base64"
	"net/http"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/testkit/webtest"
	"github.com/signhub/signhub/internal/wire/deviceproof"
)

// A keyHolder is a browser with a device key. It answers challenges as the pages' script does.
type keyHolder struct {
	*webtest.Browser
	t   *testing.T
	key *ecdsa.PrivateKey
	id  string
}

func (f *fixture) newKeyHolder() *keyHolder {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	require.NoError(f.t, err)
	return &keyHolder{Browser: webtest.New(f.mux), t: f.t, key: key}
}

func (f *fixture) newSerial() string {
	made, err := f.Devices.Create(actor.Local(), []string{"hr"}, 1, time.Hour)
	require.NoError(f.t, err)
	return made[0].Serial
}

func (f *fixture) enrolledKeyHolder() *keyHolder {
	k := f.newKeyHolder()
	k.id = k.enroll(f.newSerial()).Find(`data-enrolled-as="(.*?)"`)
	require.NotEmpty(f.t, k.id)
	return k
}

// answer returns the fields of a signed answer, followed by more.
func (k *keyHolder) answer(purpose, subject string, more ...string) []string {
	nonce := k.Post("/device/challenge").Body
	signature, err := deviceproof.Statement{Purpose: purpose, Nonce: nonce, Subject: subject}.Sign(k.key)
	require.NoError(k.t, err)
	publicKey, err := x509.MarshalPKIXPublicKey(k.key.Public())
	require.NoError(k.t, err)
	encode := base64.StdEncoding.EncodeToString
	return append([]string{"do", purpose, "device", k.id, "nonce", nonce, "key", encode(publicKey), "signature", encode(signature)}, more...)
}

func (k *keyHolder) enroll(serial string) webtest.Reply {
	return submit(k.Browser, "/device", k.answer(deviceproof.Enroll, serial, "serial", serial)...)
}

func (k *keyHolder) signIn() webtest.Reply {
	return submit(k.Browser, "/device", k.answer(deviceproof.Login, "")...)
}

func (k *keyHolder) link(code string) webtest.Reply {
	return submit(k.Browser, "/device", k.answer(deviceproof.Link, code, "code", code)...)
}

func TestASerialActivatesOneBrowser(t *testing.T) {
	f := newFixture(t)
	serial := f.newSerial()
	k := f.newKeyHolder()
	require.Contains(t, k.enroll("short").Body, "mistyped")
	require.Contains(t, k.enroll(serial).Body, "This browser is activated")
	spent := f.newKeyHolder().enroll(serial)
	require.Equal(t, http.StatusForbidden, spent.Status)
	require.Contains(t, spent.Body, "unknown, used, blocked or expired")
}

func TestADeviceSignsInOnlyWithAFreshAnswerFromTheHubsForm(t *testing.T) {
	k := newFixture(t).enrolledKeyHolder()
	answer := k.answer(deviceproof.Login, "")
	require.Equal(t, http.StatusForbidden, k.Post("/device", answer...).Status)
	require.Equal(t, "/", submit(k.Browser, "/device", answer...).Location)
	require.Equal(t, http.StatusUnauthorized, submit(k.Browser, "/device", answer...).Status)

	// Its cookie alone opens no application, and makes no link code.
	require.Contains(t, k.Get(loginPath("hr", wanted)).Body, " data-auto ")
	require.Equal(t, http.StatusForbidden, submit(k.Browser, "/device", "do", deviceproof.NewLinkCode).Status)
	require.Contains(t, submit(k.Browser, "/device", k.answer(deviceproof.NewLinkCode, "")...).Body, `id="link-code"`)
}

func TestADevicesHeartbeatNeedsItsOwnKey(t *testing.T) {
	f := newFixture(t)
	own, other := f.enrolledKeyHolder(), f.enrolledKeyHolder()
	own.signIn()
	other.signIn()
	beat := []string{"csrf", own.Get("/").Find(`data-heartbeat="(.*?)"`), "idle", "0"}
	require.Equal(t, http.StatusUnauthorized, own.Post("/heartbeat", beat...).Status)
	require.Equal(t, http.StatusUnauthorized, own.Post("/heartbeat", other.answer(deviceproof.Heartbeat, "", beat...)...).Status)
	require.Equal(t, http.StatusOK, own.Post("/heartbeat", own.answer(deviceproof.Heartbeat, "", beat...)...).Status)
}

func TestALinkedDeviceIsHeldToItsApplicationsUntilItsUserBlocksIt(t *testing.T) {
	f := newFixture(t)
	ann := f.signIn()
	k := f.enrolledKeyHolder()
	require.Contains(t, k.link("wrong").Body, "That code is wrong")
	code := submit(ann, credentialsPath, "do", "link").Find(`id="link-code">(.*?)<`)
	require.Contains(t, k.link(code).Body, "This device is linked")
	k.signIn()
	require.Contains(t, k.Get("/").Body, "hr.example")
	require.NotContains(t, k.Get("/").Body, "pay.example")
	require.Contains(t, k.Get(credentialsPath).Location, "/login?again=1")

	require.Contains(t, ann.Get("/account").Body, k.id)
	require.Equal(t, "/account?done=block", submit(ann, "/account", "do", "block", "device", k.id).Location)
	require.Contains(t, k.signIn().Body, "This device was refused")
}

func TestAUserCannotBlockSomeoneElsesDevice(t *testing.T) {
	f := newFixture(t)
	k := f.enrolledKeyHolder()
	require.Equal(t, http.StatusForbidden, submit(f.signIn(), "/account", "do", "block", "device", k.id).Status)
	require.Equal(t, "/", k.signIn().Location)
}
