package xmlsig

import (
	"bytes"
	"crypto/sha1" //nolint:gosec // it only names a certificate that is already trusted
	"crypto/x509"
	"encoding/asn1"
	"math/big"
	"strings"

	"github.com/signhub/signhub/internal/wire/xmltree"
)

// A keyReference is how a signature names its key. It only chooses among trusted certificates:
// the key then decides, so a loose match can admit nobody.
type keyReference struct {
	// token is a certificate, or a PkiPath of them.
	token, thumbprint, keyID []byte
	// Stacks spell an issuer's name in many ways, so the serial number chooses alone.
	serial *big.Int
}

func (k keyReference) names(cert *x509.Certificate) bool {
	switch {
	case k.token != nil:
		return bytes.Contains(k.token, cert.Raw)
	case k.thumbprint != nil:
		sum := sha1.Sum(cert.Raw) //nolint:gosec // as above
		return bytes.Equal(k.thumbprint, sum[:])
	case k.keyID != nil:
		return bytes.Equal(k.keyID, subjectKeyID(cert))
	}
	return k.serial != nil && k.serial.Cmp(cert.SerialNumber) == 0
}

// subjectKeyID falls back on the first method of RFC 5280, as WSS4J and WCF do.
func subjectKeyID(cert *x509.Certificate) []byte {
	if len(cert.SubjectKeyId) > 0 {
		return cert.SubjectKeyId
	}
	var info struct {
		Algorithm asn1.RawValue
		Key       asn1.BitString
	}
	if _, err := asn1.Unmarshal(cert.RawSubjectPublicKeyInfo, &info); err != nil {
		return nil
	}
	sum := sha1.Sum(info.Key.Bytes) //nolint:gosec // as above
	return sum[:]
}

func (r *reader) keyInfo(n *xmltree.Node, ids map[string]*xmltree.Node) (k keyReference) {
	if inner := r.optional(n, namespaceSecurity, "SecurityTokenReference"); inner != nil {
		n = inner
	}
	if reference := r.optional(n, namespaceSecurity, "Reference"); reference != nil {
		if token := r.target(reference, ids); token != nil && token.Is(namespaceSecurity, "BinarySecurityToken") {
			k.token = r.base64(token)
		}
	}
	identifier := r.optional(n, namespaceSecurity, "KeyIdentifier")
	valueType := attribute(identifier, "ValueType")
	switch {
	case strings.HasSuffix(valueType, "ThumbprintSHA1"):
		k.thumbprint = r.base64(identifier)
	case strings.HasSuffix(valueType, "SubjectKeyIdentifier"):
		k.keyID = r.base64(identifier)
	case valueType == certificateToken:
		k.token = r.base64(identifier)
	}
	for item := range elements(r.optional(n, namespaceSignature, "X509Data")) {
		switch {
		case item.Is(namespaceSignature, "X509Certificate"):
			k.token = append(k.token, r.base64(item)...)
		case item.Is(namespaceSignature, "X509SKI"):
			k.keyID = r.base64(item)
		case item.Is(namespaceSignature, "X509IssuerSerial"):
			// zeep leaves it empty. A serial number has 20 bytes, and a long one is slow to parse.
			digits := xmltree.TrimSpace(r.text(r.optional(item, namespaceSignature, "X509SerialNumber")))
			if len(digits) < 100 {
				k.serial, _ = new(big.Int).SetString(digits, 10)
			}
		}
	}
	if len(k.token)+len(k.thumbprint)+len(k.keyID) == 0 && k.serial == nil {
		r.fail("KeyInfo names no certificate; use a BinarySecurityToken, an issuer and serial, " +
			"a thumbprint, a subject key identifier or X509Data")
	}
	return k
}
