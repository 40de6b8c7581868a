package session

import (
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"unsafe"
)

// A digest is the SHA-256 of a Sign's or a ticket's text.
type digest [sha256.Size]byte

func digestOf(text string) digest {
	// The bytes are only read, and not copying them saves an allocation on every poll.
	return sha256.Sum256(unsafe.Slice(unsafe.StringData(text), len(text))) //nolint:gosec // see above
}

func (d digest) String() string { return base64.RawURLEncoding.EncodeToString(d[:]) }

func (d digest) MarshalText() ([]byte, error) { return []byte(d.String()), nil }

func (d *digest) UnmarshalText(text []byte) error {
	if len(text) != base64.RawURLEncoding.EncodedLen(len(d)) {
		return errors.New("a hash has the wrong length")
	}
	_, err := base64.RawURLEncoding.Decode(d[:], text)
	return err
}
