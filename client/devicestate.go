package client

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/hkdf"
	"crypto/rand"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/signhub/signhub/internal/sys/machine"
	"github.com/signhub/signhub/internal/sys/safefile"
	"github.com/signhub/signhub/internal/sys/seal"
	"github.com/signhub/signhub/internal/sys/textfile"
	"github.com/signhub/signhub/internal/wire/deviceproof"
)

const deviceFile = "device.json"

var (
	errNotAKeyFile  = errors.New(`signhub: that is not a key file as "signhub device-key create" writes it`)
	errOtherMachine = errors.New("signhub: the device key was made on another machine or under another account; " +
		"enrol here with a new activation key")
)

// deviceState is what a device keeps. Its KeyFile has no serial.
type deviceState struct {
	deviceproof.KeyFile
	// ID is empty until the hub has answered the enrolment.
	ID         string `json:"id,omitempty"`
	SerialMark []byte `json:"serial_mark"`
	Salt       []byte `json:"salt"`
	SealedKey  []byte `json:"sealed_key"`
}

func deviceFolder(dir string) (string, error) {
	if dir != "" {
		return dir, nil
	}
	own, err := os.UserConfigDir()
	if err != nil {
		return "", err
	}
	return filepath.Join(own, "signhub"), nil
}

func readKeyFile(data []byte) (deviceproof.KeyFile, error) {
	text, err := textfile.Decode(data)
	if err != nil {
		return deviceproof.KeyFile{}, errNotAKeyFile
	}
	var file deviceproof.KeyFile
	if err := json.Unmarshal(text, &file); err != nil {
		return deviceproof.KeyFile{}, errNotAKeyFile
	}
	if file.Format != deviceproof.KeyFileFormat || file.HubKey == nil {
		return deviceproof.KeyFile{}, errNotAKeyFile
	}
	return file, nil
}

// wrappingKey derives the key that seals the device's own, from what only this machine and account have.
func (s *deviceState) wrappingKey() (seal.Key, error) {
	binding, err := machine.Binding()
	if err != nil {
		return seal.Key{}, err
	}
	key, err := hkdf.Key(sha256.New, []byte(binding), s.Salt, "signhub device state 1", len(seal.Key{}))
	if err != nil {
		return seal.Key{}, err
	}
	return seal.Key(key), nil
}

func newDeviceState(file deviceproof.KeyFile) (*deviceState, error) {
	file.Serial = ""
	s := &deviceState{KeyFile: file, Salt: []byte(rand.Text())}
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return nil, err
	}
	raw, err := key.Bytes()
	if err != nil {
		return nil, err
	}
	wrapping, err := s.wrappingKey()
	if err != nil {
		return nil, err
	}
	s.SealedKey = wrapping.Seal(raw, string(s.HubKey))
	return s, nil
}

func (s *deviceState) key() (*ecdsa.PrivateKey, error) {
	wrapping, err := s.wrappingKey()
	if err != nil {
		return nil, err
	}
	raw, err := wrapping.Open(s.SealedKey, string(s.HubKey))
	if err != nil {
		return nil, errOtherMachine
	}
	return ecdsa.ParseRawPrivateKey(elliptic.P256(), raw)
}

func loadDeviceState(dir string) (*deviceState, error) {
	data, err := os.ReadFile(filepath.Join(dir, deviceFile))
	if err != nil {
		return nil, err
	}
	s := &deviceState{}
	if err := json.Unmarshal(data, s); err != nil {
		return nil, fmt.Errorf("signhub: %s in %s is damaged: %w", deviceFile, dir, err)
	}
	return s, nil
}

func (s *deviceState) save(dir string) error {
	data, err := json.Marshal(s)
	if err != nil {
		return err
	}
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return err
	}
	return safefile.Write(filepath.Join(dir, deviceFile), data)
}
