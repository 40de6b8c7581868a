package xmlsig

import (
	"crypto"
	"crypto/x509"
	"strings"

	"github.com/signhub/signhub/internal/wire/xmltree"
)

const (
	maxReferences = 16
	maxPrefixes   = 64
)

type method struct {
	key  x509.PublicKeyAlgorithm
	hash crypto.Hash
}

var (
	signatureMethods = map[string]method{
		namespaceSignature + "rsa-sha1": {x509.RSA, crypto.SHA1},
		moreMethods + "rsa-sha256":      {x509.RSA, crypto.SHA256},
		moreMethods + "rsa-sha384":      {x509.RSA, crypto.SHA384},
		moreMethods + "rsa-sha512":      {x509.RSA, crypto.SHA512},
		moreMethods + "ecdsa-sha1":      {x509.ECDSA, crypto.SHA1},
		moreMethods + "ecdsa-sha256":    {x509.ECDSA, crypto.SHA256},
		moreMethods + "ecdsa-sha384":    {x509.ECDSA, crypto.SHA384},
		moreMethods + "ecdsa-sha512":    {x509.ECDSA, crypto.SHA512},
	}
	digestMethods = map[string]crypto.Hash{
		namespaceSignature + "sha1":               crypto.SHA1,
		sha256Digest:                              crypto.SHA256,
		moreMethods + "sha384":                    crypto.SHA384,
		"http://www.w3.org/2001/04/xmlenc#sha512": crypto.SHA512,
	}
)

// A signature is a detached one, with each reference resolved to its element.
type signature struct {
	signedInfo *xmltree.Node
	prefixes   []string
	method     method
	references []reference
	value      []byte
	key        keyReference
}

type reference struct {
	target   *xmltree.Node
	prefixes []string
	hash     crypto.Hash
	digest   []byte
}

func (r *reader) signature(n *xmltree.Node, ids map[string]*xmltree.Node) *signature {
	s := &signature{signedInfo: r.required(n, namespaceSignature, "SignedInfo")}
	s.value = r.base64(r.required(n, namespaceSignature, "SignatureValue"))
	s.key = r.keyInfo(r.required(n, namespaceSignature, "KeyInfo"), ids)

	canonicalization := r.required(s.signedInfo, namespaceSignature, "CanonicalizationMethod")
	if uri := attribute(canonicalization, "Algorithm"); uri != exclusiveC14N {
		r.fail("the CanonicalizationMethod %q is not supported; use %s", xmltree.Clip(uri), exclusiveC14N)
	}
	s.prefixes = r.prefixList(canonicalization)
	uri := attribute(r.required(s.signedInfo, namespaceSignature, "SignatureMethod"), "Algorithm")
	s.method = signatureMethods[uri]
	if s.method.hash == 0 {
		r.fail("the SignatureMethod %q is not supported; use RSA or ECDSA with SHA-256, SHA-384 or SHA-512",
			xmltree.Clip(uri))
	}
	for child := range elements(s.signedInfo) {
		if !child.Is(namespaceSignature, "Reference") {
			continue
		}
		if len(s.references) == maxReferences {
			r.fail("the signature has more than %d references", maxReferences)
			break
		}
		s.references = append(s.references, r.reference(child, ids))
	}
	return s
}

func (r *reader) reference(n *xmltree.Node, ids map[string]*xmltree.Node) reference {
	ref := reference{target: r.target(n, ids), digest: r.base64(r.required(n, namespaceSignature, "DigestValue"))}
	for outer := n; outer != nil; outer = outer.Parent() {
		if outer == ref.target {
			r.fail("a Reference names an element that holds the signature; sign the Body and the Timestamp each by itself")
		}
	}
	uri := attribute(r.required(n, namespaceSignature, "DigestMethod"), "Algorithm")
	ref.hash = digestMethods[uri]
	if ref.hash == 0 {
		r.fail("the DigestMethod %q is not supported; use SHA-256, SHA-384 or SHA-512", xmltree.Clip(uri))
	}
	canonical := false
	for transform := range elements(r.optional(n, namespaceSignature, "Transforms")) {
		uri := attribute(transform, "Algorithm")
		switch {
		case uri == envelopedTransform && !canonical:
			// It removes nothing from an element that does not hold the signature.
		case (uri == exclusiveC14N || uri == exclusiveC14N+"WithComments") && !canonical:
			// The two are the same here, since a reference by id has already dropped the comments.
			canonical = true
			ref.prefixes = r.prefixList(transform)
		default:
			r.fail("the Transform %q is not supported there; end with %s, once", xmltree.Clip(uri), exclusiveC14N)
		}
	}
	if !canonical {
		r.fail("a Reference lacks the Transform %s", exclusiveC14N)
	}
	return ref
}

func (r *reader) prefixList(algorithm *xmltree.Node) []string {
	list := attribute(r.optional(algorithm, exclusiveC14N, "InclusiveNamespaces"), "PrefixList")
	prefixes := strings.FieldsFunc(list, func(c rune) bool { return c <= ' ' })
	if len(prefixes) > maxPrefixes {
		r.fail("a PrefixList has more than %d prefixes", maxPrefixes)
	}
	for i, prefix := range prefixes {
		if prefix == "#default" {
			prefixes[i] = ""
		}
	}
	return prefixes
}
