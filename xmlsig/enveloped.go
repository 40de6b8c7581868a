// Package xmlsig makes and checks XML signatures that xmlsec1, Java and Mono can verify too: the
// enveloped one of a Sign, and those of WS-Security.
//
// An enveloped signature uses exclusive canonicalization, SHA-256 and RSA-SHA256, and names its
// key by a KeyName: the first eight hex digits of the certificate's SHA-256 fingerprint.
//
// # What other modules can use
//
// [SignEnveloped], [VerifyEnveloped] and [ErrUnknownKey] are for everyone. The rest is the WS-Security
// half, which is marked "For this module only": it works on an XML tree whose type is internal, so
// no other module can call it. To sign SOAP requests and check signed replies, set Certificate and
// VerifyReplies in the client package's Config, or Certificate and TrustSigner in a generated client.
package xmlsig

import (
	"bytes"
	"crypto"
	"crypto/rand"
	"crypto/rsa"
	"crypto/sha256"
	"crypto/x509"
	"encoding/base64"
	"errors"
	"fmt"

	"github.com/beevik/etree"
)

const maxDocumentBytes = 1 << 20

// ErrUnknownKey means that a signature names none of the given certificates.
// After a key rotation, fetching the certificates again may help.
var ErrUnknownKey = errors.New("xmlsig: signed by a key that is not among the trusted certificates")

// SignEnveloped returns root as a UTF-8 document whose last child is a signature over the rest.
// It leaves root unchanged. Root needs an ID attribute, and cert must be the certificate of key,
// an RSA key of 2,048 bits or more. Content that other verifiers are known to misread is refused.
//
// The caller must pass the bytes on as they are: indenting them breaks the signature.
func SignEnveloped(root *etree.Element, key crypto.Signer, cert *x509.Certificate) ([]byte, error) {
	public, err := rsaKey(cert)
	if err != nil {
		return nil, err
	}
	if !public.Equal(key.Public()) {
		return nil, errors.New("xmlsig: the certificate is not that of the signing key")
	}
	draft, err := newDraft(root)
	if err != nil {
		return nil, err
	}
	value, err := key.Sign(rand.Reader, draft.hash[:], crypto.SHA256)
	if err != nil {
		return nil, fmt.Errorf("xmlsig: signing: %w", err)
	}
	document, err := draft.document(value, keyName(cert))
	if err != nil {
		return nil, err
	}
	if err := checkSize(document); err != nil {
		return nil, err
	}
	return document, nil
}

// VerifyEnveloped checks a document written by [SignEnveloped] against the trusted certs, and
// returns the signed element without its signature. Read facts from that element only.
//
// It accepts exactly the bytes that SignEnveloped writes, so a document chooses no algorithm,
// transform or reference, and carries nothing unsigned. The certificates only supply keys: their
// dates and issuers are the caller's concern.
func VerifyEnveloped(document []byte, certs []*x509.Certificate) (*etree.Element, error) {
	root, signature, err := split(document)
	if err != nil {
		return nil, err
	}
	name := textAt(signature, "KeyInfo/KeyName")
	value, err := base64.StdEncoding.DecodeString(textAt(signature, "SignatureValue"))
	if err != nil {
		return nil, errors.New("xmlsig: SignatureValue is not base64")
	}
	draft, err := newDraft(root)
	if err != nil {
		return nil, err
	}
	expected, err := draft.document(value, name)
	if err != nil {
		return nil, err
	}
	if !bytes.Equal(document, expected) {
		return nil, errors.New("xmlsig: the document was altered, or its signature has an unsupported form")
	}
	if err := checkValue(draft.hash[:], value, name, certs); err != nil {
		return nil, err
	}
	return root, nil
}

// split parses a document and takes the signature out of its root.
func split(document []byte) (root, signature *etree.Element, err error) {
	if err := checkSize(document); err != nil {
		return nil, nil, err
	}
	tree := etree.NewDocument()
	tree.ReadSettings.MaxDepth = maxDepth
	if err := tree.ReadFromBytes(document); err != nil {
		return nil, nil, fmt.Errorf("xmlsig: malformed XML: %w", err)
	}
	root = tree.Root()
	if root == nil {
		return nil, nil, errors.New("xmlsig: malformed XML: no root element")
	}
	children := root.ChildElements()
	if len(children) == 0 || children[len(children)-1].Tag != "Signature" {
		return nil, nil, errors.New("xmlsig: the root element does not end with a Signature")
	}
	signature = children[len(children)-1]
	root.RemoveChild(signature)
	return root, signature, nil
}

// checkValue tries every certificate of that name, since a short name need not be unique.
func checkValue(hash, value []byte, name string, certs []*x509.Certificate) error {
	failure := ErrUnknownKey
	for _, cert := range certs {
		if keyName(cert) != name {
			continue
		}
		public, err := rsaKey(cert)
		if err != nil {
			failure = err
			continue
		}
		if rsa.VerifyPKCS1v15(public, crypto.SHA256, hash, value) == nil {
			return nil
		}
		failure = errors.New("xmlsig: the signature does not match")
	}
	return failure
}

func checkSize(document []byte) error {
	if len(document) > maxDocumentBytes {
		return errors.New("xmlsig: the document is over 1 MiB")
	}
	return nil
}

func textAt(parent *etree.Element, path string) string {
	if element := parent.FindElement(path); element != nil {
		return element.Text()
	}
	return ""
}

func keyName(cert *x509.Certificate) string {
	fingerprint := sha256.Sum256(cert.Raw)
	return fmt.Sprintf("%x", fingerprint[:4])
}

func rsaKey(cert *x509.Certificate) (*rsa.PublicKey, error) {
	public, ok := cert.PublicKey.(*rsa.PublicKey)
	if !ok || public.N.BitLen() < 2048 {
		return nil, errors.New("xmlsig: the certificate needs an RSA key of 2,048 bits or more")
	}
	return public, nil
}
