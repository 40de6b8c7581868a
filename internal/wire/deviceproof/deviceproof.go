// Package deviceproof is what a device and the hub must agree on: serials, key files and signatures.
package deviceproof

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/sha256"
	"crypto/x509"
	"math/big"
)

// What a signature is for. The hub makes the first two, and a device the rest.
const (
	HubChallenge = "hub-challenge"
	HubAnswer    = "hub-answer"
	Enroll       = "enroll"
	Login        = "login"
	NewLinkCode  = "link-code"
	Link         = "link"
	Heartbeat    = "heartbeat"
)

// A KeyFile is what a device is handed.
type KeyFile struct {
	Format string `json:"signhub_device_key"`
	Serial string `json:"serial,omitempty"`
	HubURL string `json:"hub_url"`
	// HubKey is a SubjectPublicKeyInfo.
	HubKey []byte `json:"hub_key"`
	// TLSCertificate is there if the hub made its own, which no device would otherwise trust.
	TLSCertificate []byte `json:"tls_certificate,omitempty"`
}

// KeyFileFormat is the present Format.
const KeyFileFormat = "1"

// A Statement is what is signed. Neither its purpose nor a nonce of the hub's holds a line break.
type Statement struct{ Purpose, Nonce, Subject string }

func (s Statement) digest() []byte {
	sum := sha256.Sum256([]byte("signhub device 1\n" + s.Purpose + "\n" + s.Nonce + "\n" + s.Subject))
	return sum[:]
}

// Sign returns r and s in 32 bytes each, as WebCrypto and .NET write them.
func (s Statement) Sign(key *ecdsa.PrivateKey) ([]byte, error) {
	first, second, err := ecdsa.Sign(rand.Reader, key, s.digest())
	if err != nil {
		return nil, err
	}
	return append(first.FillBytes(make([]byte, 32)), second.FillBytes(make([]byte, 32))...), nil
}

// SignedBy takes a P-256 SubjectPublicKeyInfo. It also takes the ASN.1 signatures of Java and OpenSSL.
func (s Statement) SignedBy(publicKey, signature []byte) bool {
	parsed, _ := x509.ParsePKIXPublicKey(publicKey) // nil is no ECDSA key
	key, ok := parsed.(*ecdsa.PublicKey)
	if !ok || key.Curve != elliptic.P256() {
		return false
	}
	if len(signature) == 64 {
		return ecdsa.Verify(key, s.digest(), new(big.Int).SetBytes(signature[:32]), new(big.Int).SetBytes(signature[32:]))
	}
	return ecdsa.VerifyASN1(key, s.digest(), signature)
}

// ProofClaim names the claim of a Sign that lives only by proof from its browser. Its value is for how many seconds.
const ProofClaim = "signhub:proof_seconds"
