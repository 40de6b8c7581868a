package client_test

import (
	"context"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"encoding/json"
	"fmt"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/client"
	"github.com/signhub/signhub/generated/device"
	"github.com/signhub/signhub/internal/wire/deviceproof"
)

const (
	firstSerial  = "AAAA-AAAA-AAAA-AAAA-AAAA"
	secondSerial = "BBBB-BBBB-BBBB-BBBB-BBBB"
)

// A p256Key is a key pair, with its public half as a SubjectPublicKeyInfo.
type p256Key struct {
	private *ecdsa.PrivateKey
	public  []byte
}

func newP256Key() p256Key {
	private := must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader))
	return p256Key{private, must(x509.MarshalPKIXPublicKey(private.Public()))}
}

func (k p256Key) sign(purpose, nonce, subject string) []byte {
	return must(deviceproof.Statement{Purpose: purpose, Nonce: nonce, Subject: subject}.Sign(k.private))
}

// deviceHub enrols any device, and records the public keys that it was sent.
type deviceHub struct {
	device.UnimplementedService
	url string
	key p256Key
	// forged is the purpose for which it signs with a key other than its own.
	forged string

	mu       sync.Mutex
	enrolled [][]byte
}

func startDeviceHub(t *testing.T, forged string) *deviceHub {
	hub := &deviceHub{key: newP256Key(), forged: forged}
	server := httptest.NewServer(device.NewHandler(hub))
	t.Cleanup(server.Close)
	hub.url = server.URL
	return hub
}

func (h *deviceHub) keyFile(serial string) []byte {
	file := deviceproof.KeyFile{Format: deviceproof.KeyFileFormat, Serial: serial, HubURL: h.url, HubKey: h.key.public}
	return must(json.Marshal(file))
}

func (h *deviceHub) sign(purpose, nonce, subject string) []byte {
	if purpose == h.forged {
		return newP256Key().sign(purpose, nonce, subject)
	}
	return h.key.sign(purpose, nonce, subject)
}

func (h *deviceHub) enrolledKeys() [][]byte {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.enrolled
}

func (h *deviceHub) GetChallenge(_ context.Context, r *device.GetChallengeRequest) (*device.GetChallengeResponse, error) {
	reply := &device.GetChallengeResponse{}
	reply.GetChallengeResult.Nonce = "nonce"
	reply.GetChallengeResult.HubSignature = h.sign(deviceproof.HubChallenge, "nonce", r.DeviceNonce)
	return reply, nil
}

func (h *deviceHub) Enroll(_ context.Context, r *device.EnrollRequest) (*device.EnrollResponse, error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.enrolled = append(h.enrolled, r.PublicKey)
	answer := device.Answer{Value: "device-1", HubSignature: h.sign(deviceproof.HubAnswer, r.Nonce, "device-1")}
	return &device.EnrollResponse{EnrollResult: answer}, nil
}

func (h *deviceHub) Login(_ context.Context, r *device.LoginRequest) (*device.LoginResponse, error) {
	statement := deviceproof.Statement{Purpose: deviceproof.Login, Nonce: r.Nonce, Subject: "hr"}
	if !statement.SignedBy(h.enrolledKeys()[0], r.Signature) {
		return nil, &device.HubFault{ErrorCode: "AccessDenied"}
	}
	answer := device.Answer{Value: "sign", HubSignature: h.sign(deviceproof.HubAnswer, r.Nonce, "sign")}
	return &device.LoginResponse{LoginResult: answer}, nil
}

func TestAnEnrolledDeviceSignsInWithItsSavedKey(t *testing.T) {
	hub, dir := startDeviceHub(t, ""), t.TempDir()
	_, err := client.EnrollDevice(t.Context(), hub.keyFile(firstSerial), dir)
	require.NoError(t, err)

	reopened, err := client.OpenDevice(dir)
	require.NoError(t, err)
	assert.Equal(t, "device-1", reopened.ID())
	sign, err := reopened.Login(t.Context(), "hr")
	require.NoError(t, err)
	assert.Equal(t, "sign", sign)
	_, err = reopened.Login(t.Context(), "crm")
	assert.ErrorIs(t, err, client.CodeAccessDenied)
}

func TestABadKeyFileIsRefusedBeforeAFolderIsMade(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "device")
	for _, text := range []string{"", "{}", `{"signhub_device_key":"1"}`, `{"signhub_device_key":"2","hub_key":"AA=="}`} {
		_, err := client.EnrollDevice(t.Context(), []byte(text), dir)
		assert.ErrorContains(t, err, "not a key file", text)
	}
	assert.NoDirExists(t, dir)
}

func TestADeviceSendsNothingToAHubThatCannotProveItsKey(t *testing.T) {
	hub := startDeviceHub(t, deviceproof.HubChallenge)
	_, err := client.EnrollDevice(t.Context(), hub.keyFile(firstSerial), t.TempDir())
	assert.ErrorContains(t, err, "does not hold the key")
	assert.Empty(t, hub.enrolledKeys())
}

func TestADeviceRefusesAnAnswerThatTheHubDidNotSign(t *testing.T) {
	hub, dir := startDeviceHub(t, deviceproof.HubAnswer), t.TempDir()
	_, err := client.EnrollDevice(t.Context(), hub.keyFile(firstSerial), dir)
	assert.ErrorContains(t, err, "does not hold the key")
	_, err = client.OpenDevice(dir)
	assert.ErrorContains(t, err, "no device is enrolled")
}

func TestAFolderTakesARetryButNoSecondActivationKey(t *testing.T) {
	hub, dir := startDeviceHub(t, ""), t.TempDir()
	for range 2 {
		_, err := client.EnrollDevice(t.Context(), hub.keyFile(firstSerial), dir)
		require.NoError(t, err)
	}
	_, err := client.EnrollDevice(t.Context(), hub.keyFile(secondSerial), dir)
	assert.ErrorContains(t, err, "already holds a device")
	keys := hub.enrolledKeys()
	require.Len(t, keys, 2)
	assert.Equal(t, keys[0], keys[1])
}

// Another salt gives another wrapping key, as another machine would.
func TestADeviceKeyOpensOnlyUnderItsOwnWrappingKey(t *testing.T) {
	hub, dir := startDeviceHub(t, ""), t.TempDir()
	_, err := client.EnrollDevice(t.Context(), hub.keyFile(firstSerial), dir)
	require.NoError(t, err)
	path := filepath.Join(dir, "device.json")
	altered := strings.Replace(string(must(os.ReadFile(path))), `"salt":"`, `"salt":"AAAA`, 1)
	require.NoError(t, os.WriteFile(path, []byte(altered), 0o600))

	_, err = client.OpenDevice(dir)
	assert.ErrorContains(t, err, "made on another machine")
}

func TestADeviceInAnUnexportedFieldPrintsNoneOfItsState(t *testing.T) {
	hub := startDeviceHub(t, "")
	enrolled, err := client.EnrollDevice(t.Context(), hub.keyFile(firstSerial), t.TempDir())
	require.NoError(t, err)
	// The hub's key is the part of the state that a test knows. The sealed key and its salt lie beside it.
	assert.NotContains(t, shownUnexported(enrolled), fmt.Sprintf("%d", hub.key.public))
}
