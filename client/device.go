package client

import (
	"bytes"
	"context"
	"crypto/ecdsa"
	"crypto/rand"
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io/fs"
	"net/http"
	"net/url"
	"os"
	"path/filepath"

	"github.com/gofrs/flock"

	"github.com/signhub/signhub/generated/device"
	"github.com/signhub/signhub/generated/sso"
	"github.com/signhub/signhub/internal/sys/typedcode"
	"github.com/signhub/signhub/internal/wire/deviceproof"
)

// A Device signs in by a key that works only on this machine and under this account. It needs no
// application's secret, and is safe for concurrent use.
type Device struct {
	state concealed[*deviceState]
	key   concealed[*ecdsa.PrivateKey]
	hub   *device.Client
}

// EnrollDevice spends the activation key in keyFile, and keeps the device's own key in dir. An
// empty dir is signhub under [os.UserConfigDir]. After a failure, call it again with the same dir.
func EnrollDevice(ctx context.Context, keyFile []byte, dir string) (*Device, error) {
	file, err := readKeyFile(keyFile)
	if err != nil {
		return nil, err
	}
	dir, err = deviceFolder(dir)
	if err != nil {
		return nil, err
	}
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, err
	}
	// Two enrolments at once must not write one's key over the other's.
	lock := flock.New(filepath.Join(dir, "enroll.lock"))
	if err := lock.Lock(); err != nil {
		return nil, err
	}
	defer lock.Close()

	serial, _ := typedcode.Clean(file.Serial, typedcode.SerialLength) // the hub says if it is mistyped
	state, err := stateToEnroll(dir, file, serial)
	if err != nil {
		return nil, err
	}
	d, err := openDevice(state)
	if err != nil {
		return nil, err
	}
	// The key is on disk before the hub hears of it, so a lost reply loses nothing.
	if err := state.save(dir); err != nil {
		return nil, err
	}
	state.ID, err = d.enroll(ctx, serial)
	if err != nil {
		return nil, err
	}
	// The device is enrolled and usable, even if its ID cannot be saved.
	err = state.save(dir)
	return d, err
}

// stateToEnroll returns the state that an earlier try left in dir, or else a new one.
func stateToEnroll(dir string, file deviceproof.KeyFile, serial string) (*deviceState, error) {
	state, err := loadDeviceState(dir)
	triedAnotherHub := err == nil && state.ID == "" && !bytes.Equal(state.HubKey, file.HubKey)
	if errors.Is(err, fs.ErrNotExist) || triedAnotherHub {
		state, err = newDeviceState(file)
	}
	if err != nil {
		return nil, err
	}
	// The mark only tells a retry from a second activation key. It is salted, and its serial is spent.
	mark := sha256.Sum256(append([]byte(serial), state.Salt...))
	if state.ID != "" && !bytes.Equal(state.SerialMark, mark[:]) {
		return nil, fmt.Errorf("signhub: %s already holds a device; use another folder", dir)
	}
	state.SerialMark = mark[:]
	state.HubURL = file.HubURL
	return state, nil
}

// OpenDevice returns the device that [EnrollDevice] left in dir.
func OpenDevice(dir string) (*Device, error) {
	dir, err := deviceFolder(dir)
	if err != nil {
		return nil, err
	}
	state, err := loadDeviceState(dir)
	if errors.Is(err, fs.ErrNotExist) || err == nil && state.ID == "" {
		return nil, fmt.Errorf(`signhub: no device is enrolled in %s; run "signhub device enroll FILE" first`, dir)
	}
	if err != nil {
		return nil, err
	}
	return openDevice(state)
}

func openDevice(state *deviceState) (*Device, error) {
	key, err := state.key()
	if err != nil {
		return nil, err
	}
	base, err := Config{}.parseHubURL(state.HubURL)
	if err != nil {
		return nil, err
	}
	transport, err := deviceTransport(base, state.TLSCertificate)
	if err != nil {
		return nil, err
	}
	hub := &device.Client{
		URL:        base.JoinPath("/soap/device").String(),
		HTTPClient: &http.Client{Transport: transport, Timeout: defaultTimeout},
	}
	return &Device{state: conceal(state), key: conceal(key), hub: hub}, nil
}

// deviceTransport trusts the system's roots, and also the hub's own certificate if the key file had one.
func deviceTransport(base *url.URL, hubCertificate []byte) (http.RoundTripper, error) {
	own, err := x509.ParseCertificate(hubCertificate)
	if err != nil {
		return Config{}.transport(base)
	}
	roots, err := x509.SystemCertPool()
	if err != nil {
		roots = x509.NewCertPool() // the hub's own certificate will do
	}
	roots.AddCert(own)
	return &http.Transport{
		Proxy:           http.ProxyFromEnvironment,
		TLSClientConfig: &tls.Config{RootCAs: roots, MinVersion: tls.VersionTLS12},
	}, nil
}

// ID returns the identifier by which an administrator blocks the device.
func (d *Device) ID() string { return d.state.reveal().ID }

func (d *Device) enroll(ctx context.Context, serial string) (deviceID string, err error) {
	public, err := x509.MarshalPKIXPublicKey(d.key.reveal().Public())
	if err != nil {
		return "", err
	}
	send := func(nonce string, signature []byte) (device.Answer, error) {
		request := &device.EnrollRequest{Serial: serial, PublicKey: public, Nonce: nonce, Signature: signature}
		reply, err := d.hub.Enroll(ctx, request)
		if err != nil {
			return device.Answer{}, err
		}
		return reply.EnrollResult, nil
	}
	return d.callWithProof(ctx, deviceproof.Enroll, serial, send)
}

// Login returns a Sign for one application, which keeps it alive as it would any other.
func (d *Device) Login(ctx context.Context, appID string) (sign string, err error) {
	send := func(nonce string, signature []byte) (device.Answer, error) {
		request := &device.LoginRequest{DeviceID: d.ID(), SystemID: appID, Nonce: nonce, Signature: signature}
		reply, err := d.hub.Login(ctx, request)
		if err != nil {
			return device.Answer{}, err
		}
		return reply.LoginResult, nil
	}
	return d.callWithProof(ctx, deviceproof.Login, appID, send)
}

// LinkCode returns a code with which one other device joins this one's identity, within ten minutes.
func (d *Device) LinkCode(ctx context.Context) (string, error) {
	send := func(nonce string, signature []byte) (device.Answer, error) {
		request := &device.GetLinkCodeRequest{DeviceID: d.ID(), Nonce: nonce, Signature: signature}
		reply, err := d.hub.GetLinkCode(ctx, request)
		if err != nil {
			return device.Answer{}, err
		}
		return reply.GetLinkCodeResult, nil
	}
	return d.callWithProof(ctx, deviceproof.NewLinkCode, "", send)
}

// Link gives up this device's identity for that of a code, from another device or from an account page.
func (d *Device) Link(ctx context.Context, code string) (userID string, err error) {
	send := func(nonce string, signature []byte) (device.Answer, error) {
		request := &device.LinkRequest{DeviceID: d.ID(), Code: code, Nonce: nonce, Signature: signature}
		reply, err := d.hub.Link(ctx, request)
		if err != nil {
			return device.Answer{}, err
		}
		return reply.LinkResult, nil
	}
	return d.callWithProof(ctx, deviceproof.Link, code, send)
}

// callWithProof makes one call that the device signs. The hub must prove its own key before the device
// sends anything, and again over the answer.
func (d *Device) callWithProof(
	ctx context.Context, purpose, subject string, send func(nonce string, signature []byte) (device.Answer, error),
) (string, error) {
	deviceNonce := rand.Text()
	reply, err := d.hub.GetChallenge(ctx, &device.GetChallengeRequest{DeviceNonce: deviceNonce})
	if err != nil {
		return "", deviceError(ctx, err)
	}
	nonce := reply.GetChallengeResult.Nonce
	challenge := deviceproof.Statement{Purpose: deviceproof.HubChallenge, Nonce: nonce, Subject: deviceNonce}
	if err := d.checkHubSigned(challenge, reply.GetChallengeResult.HubSignature); err != nil {
		return "", err
	}
	signature, err := deviceproof.Statement{Purpose: purpose, Nonce: nonce, Subject: subject}.Sign(d.key.reveal())
	if err != nil {
		return "", err
	}
	answer, err := send(nonce, signature)
	if err != nil {
		return "", deviceError(ctx, err)
	}
	answered := deviceproof.Statement{Purpose: deviceproof.HubAnswer, Nonce: nonce, Subject: answer.Value}
	if err := d.checkHubSigned(answered, answer.HubSignature); err != nil {
		return "", err
	}
	return answer.Value, nil
}

func (d *Device) checkHubSigned(statement deviceproof.Statement, signature []byte) error {
	state := d.state.reveal()
	if !statement.SignedBy(state.HubKey, signature) {
		return fmt.Errorf("signhub: the server at %s does not hold the key that the key file names", state.HubURL)
	}
	return nil
}

func deviceError(ctx context.Context, err error) error {
	if fault, ok := errors.AsType[*device.HubFault](err); ok {
		err = (*sso.HubFault)(fault)
	}
	return callError(ctx, err)
}
