// Package signtest makes signing keys for tests.
package signtest

import (
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"crypto/x509/pkix"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/sys/certfile"
)

// Key is an RSA key with its self-signed certificate.
type Key struct {
	Private *rsa.PrivateKey
	Cert    *x509.Certificate
}

// NewKey makes a key of the given size.
func NewKey(t testing.TB, bits int) Key {
	t.Helper()
	private, err := rsa.GenerateKey(rand.Reader, bits)
	require.NoError(t, err)
	template := &x509.Certificate{
		Subject:   pkix.Name{CommonName: "Test signing key"},
		NotBefore: time.Now().Add(-time.Hour),
		NotAfter:  time.Now().Add(time.Hour),
	}
	der, err := x509.CreateCertificate(rand.Reader, template, template, private.Public(), private)
	require.NoError(t, err)
	cert, err := x509.ParseCertificate(der)
	require.NoError(t, err)
	return Key{Private: private, Cert: cert}
}

// Certs returns the list of certificates for a verifier that trusts this key alone.
func (k Key) Certs() []*x509.Certificate { return []*x509.Certificate{k.Cert} }

// PEM returns the certificate as the hub serves it.
func (k Key) PEM() []byte {
	return certfile.EncodePEM(k.Cert.Raw)
}
