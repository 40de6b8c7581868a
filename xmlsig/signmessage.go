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
func IDAttribute(id string) string {
	return ` xmlns:wsu="` + namespaceUtility + `" wsu:Id="` + id + `"`
}

// SignMessage returns a Security header block that signs the parts and a Timestamp with SHA-256,
// and carries the certificate. It is not marked mustUnderstand, which several stacks fail on.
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
	return `<wsse:Security xmlns:wsse="` + namespaceSecurity + `">` + timestamp +
		`<wsse:BinarySecurityToken` + IDAttribute("signer") + ` EncodingType="` + base64Encoding + `" ValueType="` + certificateToken + `">` +
		encode(cert.Raw) + `</wsse:BinarySecurityToken><ds:Signature xmlns:ds="` + namespaceSignature + `">` + signedInfo +
		`<ds:SignatureValue>` + encode(value) + `</ds:SignatureValue><ds:KeyInfo><wsse:SecurityTokenReference>` +
		`<wsse:Reference URI="#signer" ValueType="` + certificateToken + `"/></wsse:SecurityTokenReference></ds:KeyInfo>` +
		`</ds:Signature></wsse:Security>`, nil
}

// writeSignedInfo writes canonical form directly.
func writeSignedInfo(parts []*xmltree.Node, cert *x509.Certificate) (string, error) {
	algorithm := func(name, uri string) string { return "<ds:" + name + ` Algorithm="` + uri + `"></ds:` + name + ">" }
	info := `<ds:SignedInfo xmlns:ds="` + namespaceSignature + `">` + algorithm("CanonicalizationMethod", exclusiveC14N) +
		algorithm("SignatureMethod", moreMethods+strings.ToLower(cert.PublicKeyAlgorithm.String())+"-sha256")
	for _, part := range parts {
		id, _ := part.Attr(namespaceUtility, "Id")
		if !idPattern.MatchString(id) {
			return "", fmt.Errorf("the %s has no id to be signed by", part.Local())
		}
		canonical, err := canonicalize(part, nil)
		if err != nil {
			return "", err
		}
		info += `<ds:Reference URI="#` + id + `"><ds:Transforms>` + algorithm("Transform", exclusiveC14N) + "</ds:Transforms>" +
			algorithm("DigestMethod", sha256Digest) + "<ds:DigestValue>" +
			base64.StdEncoding.EncodeToString(digest(crypto.SHA256, canonical)) + "</ds:DigestValue></ds:Reference>"
	}
	return info + "</ds:SignedInfo>", nil
}

// signValue turns an ECDSA signature from ASN.1 into the two fixed-size halves of XML-DSig.
func signValue(key crypto.Signer, hashed []byte) ([]byte, error) {
	value, err := key.Sign(rand.Reader, hashed, crypto.SHA256)
	public, isECDSA := key.Public().(*ecdsa.PublicKey)
	if err != nil || !isECDSA {
		return value, err
	}
	var pair struct{ R, S *big.Int }
	if _, err := asn1.Unmarshal(value, &pair); err != nil {
		return nil, err
	}
	size := curveBytes(public)
	return append(pair.R.FillBytes(make([]byte, size)), pair.S.FillBytes(make([]byte, size))...), nil
}
