package compat

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/sha256"
	"crypto/x509"
	"math/big"

	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/generated/device"
)

// An enrolledDevice keeps its key in the clear, since the client's own file opens only on the machine that made it.
type enrolledDevice struct {
	ID  string
	Key []byte
}

func (s site) deviceService() *device.Client { return &device.Client{URL: s.localURL + "/soap/device"} }

func deviceDigest(purpose, nonce, subject string) []byte {
	sum := sha256.Sum256([]byte("signhub device 1\n" + purpose + "\n" + nonce + "\n" + subject))
	return sum[:]
}

// prove checks that the hub holds the key in the device's key file, and then signs the hub's nonce.
func (s site) prove(d enrolledDevice, purpose, subject string) (nonce string, signature []byte) {
	ours := rand.Text()
	response, err := s.deviceService().GetChallenge(s.t.Context(), &device.GetChallengeRequest{DeviceNonce: ours})
	require.NoError(s.t, err)
	challenge := response.GetChallengeResult

	hubKey, err := x509.ParsePKIXPublicKey(s.DeviceHubKey)
	require.NoError(s.t, err)
	first := new(big.Int).SetBytes(challenge.HubSignature[:32])
	second := new(big.Int).SetBytes(challenge.HubSignature[32:])
	signed := deviceDigest("hub-challenge", challenge.Nonce, ours)
	require.True(s.t, ecdsa.Verify(hubKey.(*ecdsa.PublicKey), signed, first, second), "the hub has another key")

	key, err := x509.ParseECPrivateKey(d.Key)
	require.NoError(s.t, err)
	signature, err = ecdsa.SignASN1(rand.Reader, key, deviceDigest(purpose, challenge.Nonce, subject))
	require.NoError(s.t, err)
	return challenge.Nonce, signature
}

func (s site) enroll(serial string) enrolledDevice {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	require.NoError(s.t, err)
	var d enrolledDevice
	d.Key, err = x509.MarshalECPrivateKey(key)
	require.NoError(s.t, err)

	request := &device.EnrollRequest{Serial: serial}
	request.PublicKey, err = x509.MarshalPKIXPublicKey(key.Public())
	require.NoError(s.t, err)
	request.Nonce, request.Signature = s.prove(d, "enroll", serial)
	response, err := s.deviceService().Enroll(s.t.Context(), request)
	require.NoError(s.t, err)
	d.ID = response.EnrollResult.Value
	return d
}

// deviceLogin returns a Sign for the application notes.
func (s site) deviceLogin(d enrolledDevice) (string, error) {
	request := &device.LoginRequest{DeviceID: d.ID, SystemID: "notes"}
	request.Nonce, request.Signature = s.prove(d, "login", request.SystemID)
	response, err := s.deviceService().Login(s.t.Context(), request)
	if err != nil {
		return "", err
	}
	return response.LoginResult.Value, nil
}

func (s site) askForLinkCode(d enrolledDevice) string {
	request := &device.GetLinkCodeRequest{DeviceID: d.ID}
	request.Nonce, request.Signature = s.prove(d, "link-code", "")
	response, err := s.deviceService().GetLinkCode(s.t.Context(), request)
	require.NoError(s.t, err)
	return response.GetLinkCodeResult.Value
}

// link returns the ID of the user that the device has joined.
func (s site) link(d enrolledDevice, code string) string {
	request := &device.LinkRequest{DeviceID: d.ID, Code: code}
	request.Nonce, request.Signature = s.prove(d, "link", code)
	response, err := s.deviceService().Link(s.t.Context(), request)
	require.NoError(s.t, err)
	return response.LinkResult.Value
}
