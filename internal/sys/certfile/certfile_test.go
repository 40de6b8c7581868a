package certfile_test

import (
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/elliptic"
	"crypto/rsa"
	"encoding/base64"
	"encoding/pem"
	"math/big"
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/sys/certfile"
	"github.com/signhub/signhub/internal/testkit/certtest"
)

func newCertificate(t *testing.T) (der []byte, inPEM string) {
	saved, err := os.ReadFile(certtest.New(t, certtest.ECDSA(t), nil).CertFile)
	require.NoError(t, err)
	block, _ := pem.Decode(saved)
	return block.Bytes, string(saved)
}

func TestACertificateReadsAlikeInEachForm(t *testing.T) {
	der, inPEM := newCertificate(t)
	for name, form := range map[string]string{
		"DER":      string(der),
		"base64":   base64.StdEncoding.EncodeToString(der),
		"PEM":      inPEM,
		"indented": "\uFEFF" + strings.ReplaceAll(inPEM, "\n", "\r\n    "),
	} {
		cert, err := certfile.Parse([]byte(form))
		require.NoError(t, err, name)
		assert.Equal(t, der, cert.Raw, name)
	}
}

func TestABadFileIsRefusedWhole(t *testing.T) {
	_, inPEM := newCertificate(t)
	for want, form := range map[string]string{
		"not an X.509 certificate": "some words!",
		"damaged or cut short":     inPEM + inPEM[:100],
		"larger than the limit":    inPEM + strings.Repeat(" ", 1<<20),
	} {
		_, err := certfile.ParseAll([]byte(form))
		assert.ErrorContains(t, err, want)
	}
}

func TestCheckKeyRefusesAKeyOfTheWrongSizeOrKind(t *testing.T) {
	rsaOf := func(bits uint) *rsa.PublicKey { return &rsa.PublicKey{N: new(big.Int).Lsh(big.NewInt(1), bits-1)} }
	for _, key := range []any{rsaOf(2048), rsaOf(8192), &ecdsa.PublicKey{Curve: elliptic.P256()}} {
		assert.NoError(t, certfile.CheckKey(key))
	}
	for _, key := range []any{rsaOf(2047), rsaOf(8193), &ecdsa.PublicKey{Curve: elliptic.P224()}, ed25519.PublicKey{}} {
		assert.ErrorContains(t, certfile.CheckKey(key), "the key must be")
	}
}
