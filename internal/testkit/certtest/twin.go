package certtest

import (
	"crypto/elliptic"
	"crypto/x509"
	"encoding/asn1"
	"math/big"
	"testing"

	"github.com/stretchr/testify/require"
)

// Twin returns the copy of a certificate whose P-256 signature is (r, n−s) in place of (r, s). It is as good.
func Twin(t testing.TB, cert *x509.Certificate) *x509.Certificate {
	var whole struct {
		Signed, Algorithm asn1.RawValue
		Signature         asn1.BitString
	}
	_, err := asn1.Unmarshal(cert.Raw, &whole)
	require.NoError(t, err)
	var signature struct{ R, S *big.Int }
	_, err = asn1.Unmarshal(cert.Signature, &signature)
	require.NoError(t, err)
	signature.S.Sub(elliptic.P256().Params().N, signature.S)
	encoded, err := asn1.Marshal(signature)
	require.NoError(t, err)
	whole.Signature = asn1.BitString{Bytes: encoded, BitLength: 8 * len(encoded)}
	der, err := asn1.Marshal(whole)
	require.NoError(t, err)
	twin, err := x509.ParseCertificate(der)
	require.NoError(t, err)
	return twin
}
