package client

import (
	"bytes"
	"cmp"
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
	state *deviceState
	key   *ecdsa.PrivateKey
	hub   *device.Client
}

// EnrollDevice spends the activation key in keyFile, and keeps the device's own key in dir. An
// empty dir is signhub under [os.UserConfigDir]. After a failure, call it again with the same dir.
func EnrollDevice(ctx context.Context, keyFile []byte, dir string) (*Device, error) {
	file, err := readKeyFile(keyFile)
	dir, dirErr := deviceFolder(dir)
	if err := cmp.Or(err, dirErr, os.MkdirAll(dir, 0o700)); err != nil {
		return nil, err
	}
	// Two enrolments at once must not write one's key over the other's.
	lock := flock.New(filepath.Join(dir, "enroll.lock"))
	if err := lock.Lock(); err != nil {
		return nil, err
	}
	defer lock.Close()
	serial, _ := typedcode.Clean(file.Serial, typedcode.SerialLength) // the hub says if it is mistyped
	state, err := loadDeviceState(dir)
	if errors.Is(err, fs.ErrNotExist) || err == nil && state.ID == "" && !bytes.Equal(state.HubKey, file.HubKey) {
		state, err = newDeviceState(file)
	}
	if err != nil {
		return nil, err
	}
	// Salted, and of a spent serial: it only tells a retry from a second key.
	mark := sha256.Sum256(append([]byte(serial), state.Salt...))
	if state.ID != "" && !bytes.Equal(state.SerialMark, mark[:]) {
		return nil, fmt.Errorf("signhub: %s already holds a device; use another folder", dir)
	}
	// The key is on disk before the hub hears of it, so a lost reply loses nothing.
	state.SerialMark, state.HubURL = mark[:], file.HubURL
	d, err := openDevice(state)
	if err := cmp.Or(err, state.save(dir)); err != nil {
		return nil, err
	}
	public, err := x509.MarshalPKIXPublicKey(d.key.Public())
	if err != nil {
		return nil, err
	}
	state.ID, err = d.ask(ctx, deviceproof.Enroll, serial, func(nonce string, signature []byte) (*device.Answer, error) {
		reply, err := d.hub.Enroll(ctx, &device.EnrollRequest{Serial: serial, PublicKey: public, Nonce: nonce, Signature: signature})
		return &cmp.Or(reply, &device.EnrollResponse{}).EnrollResult, err
	})
	if err != nil {
		return nil, err
	}
	return d, state.save(dir)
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
	config := Config{HubURL: state.HubURL}
	base, urlErr := config.baseURL()
	if err := cmp.Or(err, urlErr); err != nil {
		return nil, err
	}
	transport, err := config.transport(base)
	if own, parseErr := x509.ParseCertificate(state.TLSCertificate); parseErr == nil {
		roots, _ := x509.SystemCertPool() // without them, the hub's own will do
		roots = cmp.Or(roots, x509.NewCertPool())
		roots.AddCert(own)
		transport = &http.Transport{Proxy: http.ProxyFromEnvironment, TLSClientConfig: &tls.Config{RootCAs: roots, MinVersion: tls.VersionTLS12}}
	}
	return &Device{state, key, &device.Client{
		URL: base.JoinPath("/soap/device").String(), HTTPClient: &http.Client{Transport: transport, Timeout: defaultTimeout},
	}}, err
}

// ID is the one by which an administrator blocks the device.
func (d *Device) ID() string { return d.state.ID }

// Login returns a Sign for one application, which keeps it alive as it would any other.
func (d *Device) Login(ctx context.Context, appID string) (sign string, err error) {
	return d.ask(ctx, deviceproof.Login, appID, func(nonce string, signature []byte) (*device.Answer, error) {
		reply, err := d.hub.Login(ctx, &device.LoginRequest{DeviceID: d.ID(), SystemID: appID, Nonce: nonce, Signature: signature})
		return &cmp.Or(reply, &device.LoginResponse{}).LoginResult, err
	})
}

// LinkCode returns a code with which one other device joins this one's identity, within ten minutes.
func (d *Device) LinkCode(ctx context.Context) (string, error) {
	return d.ask(ctx, deviceproof.NewLinkCode, "", func(nonce string, signature []byte) (*device.Answer, error) {
		reply, err := d.hub.GetLinkCode(ctx, &device.GetLinkCodeRequest{DeviceID: d.ID(), Nonce: nonce, Signature: signature})
		return &cmp.Or(reply, &device.GetLinkCodeResponse{}).GetLinkCodeResult, err
	})
}

// Link gives up this device's identity for that of a code, from another device or from an account page.
func (d *Device) Link(ctx context.Context, code string) (userID string, err error) {
	return d.ask(ctx, deviceproof.Link, code, func(nonce string, signature []byte) (*device.Answer, error) {
		reply, err := d.hub.Link(ctx, &device.LinkRequest{DeviceID: d.ID(), Code: code, Nonce: nonce, Signature: signature})
		return &cmp.Or(reply, &device.LinkResponse{}).LinkResult, err
	})
}

// ask has the hub prove itself before the device sends anything, and again over the answer.
func (d *Device) ask(ctx context.Context, purpose, subject string, send func(nonce string, signature []byte) (*device.Answer, error)) (string, error) {
	impostor, ours := fmt.Errorf("signhub: the server at %s does not hold the key that the key file names", d.state.HubURL), rand.Text()
	reply, err := d.hub.GetChallenge(ctx, &device.GetChallengeRequest{DeviceNonce: ours})
	if err != nil {
		return "", deviceError(ctx, err)
	}
	nonce := reply.GetChallengeResult.Nonce
	if !(deviceproof.Statement{Purpose: deviceproof.HubChallenge, Nonce: nonce, Subject: ours}).SignedBy(d.state.HubKey, reply.GetChallengeResult.HubSignature) {
		return "", impostor
	}
	signature, err := deviceproof.Statement{Purpose: purpose, Nonce: nonce, Subject: subject}.Sign(d.key)
	if err != nil {
		return "", err
	}
	answer, err := send(nonce, signature)
	if err != nil {
		return "", deviceError(ctx, err)
	}
	if !(deviceproof.Statement{Purpose: deviceproof.HubAnswer, Nonce: nonce, Subject: answer.Value}).SignedBy(d.state.HubKey, answer.HubSignature) {
		return "", impostor
	}
	return answer.Value, nil
}

func deviceError(ctx context.Context, err error) error {
	if fault, ok := errors.AsType[*device.HubFault](err); ok {
		err = (*sso.HubFault)(fault)
	}
	return callError(ctx, err)
}
