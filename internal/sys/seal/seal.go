// Package seal encrypts small values with AES-256-GCM and derives keys with HMAC-SHA256.
package seal

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/binary"
	"errors"
)

// ErrBroken means that a value was altered, or sealed under another key or context.
var ErrBroken = errors.New("the seal is broken")

// A Key seals values and derives other keys.
type Key [32]byte

// NewKey returns a random key.
func NewKey() (key Key) {
	_, _ = rand.Read(key[:]) // never fails
	return key
}

// Derive returns HMAC-SHA256 of the label, as a key of its own.
func (k Key) Derive(label string) Key {
	mac := hmac.New(sha256.New, k[:])
	mac.Write([]byte(label))
	return Key(mac.Sum(nil))
}

// Seal encrypts plain. It opens only with the same context.
func (k Key) Seal(plain []byte, context ...string) []byte {
	return k.aead().Seal(nil, nil, plain, associated(context)) //nolint:gosec // this AEAD makes its own random nonce
}

// Open reverses Seal.
func (k Key) Open(sealed []byte, context ...string) ([]byte, error) {
	plain, err := k.aead().Open(nil, nil, sealed, associated(context))
	if err != nil {
		return nil, ErrBroken
	}
	return plain, nil
}

func (k Key) aead() cipher.AEAD {
	block, err := aes.NewCipher(k[:])
	if err != nil {
		panic(err) // only for a wrong key size
	}
	aead, err := cipher.NewGCMWithRandomNonce(block)
	if err != nil {
		panic(err) // only for a cipher other than AES
	}
	return aead
}

// associated puts a length before each part, so that no two contexts read alike.
func associated(context []string) (data []byte) {
	for _, part := range context {
		data = append(binary.AppendUvarint(data, uint64(len(part))), part...)
	}
	return data
}
