package xmlsig

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/rand"
	"crypto/x509"
	"encoding/asn1"
	"encoding/base64"
	"fmt"
	"math/big"
	"strings"
	"time"

	"github.com/signhub/signhub/internal/sys/certfile"
	"github.com/signhub/signhub/internal/wire/xmltree"
)

// IDAttribute returns the markup, with a space before it, that gives a part its id for [SignMessage].
//
// For this module only: it is of use only with SignMessage, which takes an internal type.
func IDAttribute(id string) string {
	return ` xmlns:wsu="` + namespaceUtility + `" wsu:Id="` + id + `"`
}

// SignMessage returns a Security header block that signs the parts and a Timestamp with SHA-256,
// and carries the certificate. It is not marked mustUnderstand, which several stacks fail on.
//
// For this module only: it takes the internal type xmltree.Node.
func SignMessage(parts []*xmltree.Node, key crypto.Signer, cert *x509.Certificate, now time.Time) (string, error) {
	if err := certfile.CheckKey(cert.PublicKey); err != nil {
		return "", err
	}
	const layout = "2006-01-02T15:04:05.000Z"
	// A random id keeps two messages of the same millisecond from looking like a replay.
	timestamp := "<wsu:Timestamp" + IDAttribute("time-"+rand.Text()) + "><wsu:Created>" + now.UTC().Format(layout) +
		"</wsu:Created><wsu:Expires>" + now.Add(MaxSkew).UTC().Format(layout) + "</wsu:Expires></wsu:Timestamp>"
	stamp, err := xmltree.Parse([]byte(timestamp))
	if err != nil {
		return "", err
	}
	signedInfo, err := writeSignedInfo(append([]*xmltree.Node{stamp}, parts...), cert)
	if err != nil {
		return "", err
	}
	value, err := signValue(key, digest(crypto.SHA256, []byte(signedInfo)))
	if err != nil {
		return "", fmt.Errorf("signing: %w", err)
	}
	encode := base64.StdEncoding.EncodeToString
	token := `<wsse:BinarySecurityToken` + IDAttribute("signer") + ` EncodingType="` + base64Encoding +
		`" ValueType="` + certificateToken + `">` + encode(cert.Raw) + `</wsse:BinarySecurityToken>`
	const keyInfo = `<ds:KeyInfo><wsse:SecurityTokenReference>` +
		`<wsse:Reference URI="#signer" ValueType="` + certificateToken + `"/>` +
		`</wsse:SecurityTokenReference></ds:KeyInfo>`
	signature := `<ds:Signature xmlns:ds="` + namespaceSignature + `">` + signedInfo +
		`<ds:SignatureValue>` + encode(value) + `</ds:SignatureValue>` + keyInfo + `</ds:Signature>`
	return `<wsse:Security xmlns:wsse="` + namespaceSecurity + `">` +
		timestamp + token + signature + `</wsse:Security>`, nil
}

// writeSignedInfo writes markup that is canonical already, so the caller can hash it as it is.
func writeSignedInfo(parts []*xmltree.Node, cert *x509.Certificate) (string, error) {
	signatureMethod := moreMethods + strings.ToLower(cert.PublicKeyAlgorithm.String()) + "-sha256"
	info := `<ds:SignedInfo xmlns:ds="` + namespaceSignature + `">` +
		writeAlgorithm("CanonicalizationMethod", exclusiveC14N) +
		writeAlgorithm("SignatureMethod", signatureMethod)
	for _, part := range parts {
		id, _ := part.Attr(namespaceUtility, "Id")
		if !idPattern.MatchString(id) {
			return "", fmt.Errorf("the %s has no id to be signed by", part.Local())
		}
		canonical, err := canonicalize(part, nil)
		if err != nil {
			return "", err
		}
		digestValue := base64.StdEncoding.EncodeToString(digest(crypto.SHA256, canonical))
		info += `<ds:Reference URI="#` + id + `">` +
			"<ds:Transforms>" + writeAlgorithm("Transform", exclusiveC14N) + "</ds:Transforms>" +
			writeAlgorithm("DigestMethod", sha256Digest) +
			"<ds:DigestValue>" + digestValue + "</ds:DigestValue></ds:Reference>"
	}
	return info + "</ds:SignedInfo>", nil
}

func writeAlgorithm(name, uri string) string {
	return "<ds:" + name + ` Algorithm="` + uri + `"></ds:` + name + ">"
}

// signValue signs a hash. It turns an ECDSA signature from ASN.1 into the two fixed-size halves of XML-DSig.
func signValue(key crypto.Signer, hashed []byte) ([]byte, error) {
	value, err := key.Sign(rand.Reader, hashed, crypto.SHA256)
	if err != nil {
		return nil, err
	}
	public, isECDSA := key.Public().(*ecdsa.PublicKey)
	if !isECDSA {
		return value, nil
	}
	var pair struct{ R, S *big.Int }
	if _, err := asn1.Unmarshal(value, &pair); err != nil {
		return nil, err
	}
	size := curveBytes(public)
	return append(pair.R.FillBytes(make([]byte, size)), pair.S.FillBytes(make([]byte, size))...), nil
}
