// Package certtest makes certificates for tests.
package certtest

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/rsa"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"net"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// A Pair is a certificate with its key, in memory and in PEM files.
type Pair struct {
	tls.Certificate
	Key               crypto.Signer
	PEM               string
	CertFile, KeyFile string
}

// RSA returns a new 2,048-bit key.
func RSA(t testing.TB) crypto.Signer {
	key, err := rsa.GenerateKey(rand.Reader, 2048)
	require.NoError(t, err)
	return key
}

// ECDSA returns a new P-256 key.
func ECDSA(t testing.TB) crypto.Signer {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	require.NoError(t, err)
	return key
}

// New certifies the key for loopback and for two days. Without an issuer it is self-signed.
// Each change, such as AsCA, edits the template before it is signed.
func New(t testing.TB, key crypto.Signer, issuer *Pair, changes ...func(*x509.Certificate)) *Pair {
	t.Helper()
	template := &x509.Certificate{
		Subject:               pkix.Name{CommonName: "test"},
		IPAddresses:           []net.IP{net.IPv4(127, 0, 0, 1)},
		DNSNames:              []string{"localhost"},
		NotBefore:             time.Now().Add(-48 * time.Hour),
		NotAfter:              time.Now().Add(48 * time.Hour),
		BasicConstraintsValid: true,
	}
	for _, change := range changes {
		change(template)
	}
	if issuer == nil {
		issuer = &Pair{Certificate: tls.Certificate{Leaf: template}, Key: key}
	}
	der, err := x509.CreateCertificate(rand.Reader, template, issuer.Leaf, key.Public(), issuer.Key)
	require.NoError(t, err)
	keyDER, err := x509.MarshalPKCS8PrivateKey(key)
	require.NoError(t, err)
	certPEM := pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: der})
	keyPEM := pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: keyDER})
	dir := t.TempDir()
	pair := &Pair{
		Key:      key,
		PEM:      string(certPEM),
		CertFile: filepath.Join(dir, "cert.pem"),
		KeyFile:  filepath.Join(dir, "key.pem"),
	}
	pair.Certificate, err = tls.X509KeyPair(certPEM, keyPEM)
	require.NoError(t, err)
	require.NoError(t, os.WriteFile(pair.CertFile, certPEM, 0o600))
	require.NoError(t, os.WriteFile(pair.KeyFile, keyPEM, 0o600))
	return pair
}

// AsCA makes a certificate authority.
func AsCA(c *x509.Certificate) {
	c.Subject.CommonName = "test CA"
	c.IsCA = true
	c.KeyUsage = x509.KeyUsageCertSign | x509.KeyUsageCRLSign
}

// Expired makes a certificate that ran out yesterday.
func Expired(c *x509.Certificate) { c.NotAfter = time.Now().Add(-24 * time.Hour) }
