package xmlsig

import (
	"bytes"
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"fmt"
	"regexp"
	"slices"

	"github.com/beevik/etree"

	"github.com/signhub/signhub/internal/wire/xmltree"
)

var idPattern = regexp.MustCompile(`^[A-Za-z_][\w.-]*$`)

// A draft is a signed document less its signature value. Signing and verifying both build one,
// so they cannot disagree about what is covered.
type draft struct {
	content    []byte // the canonical root element
	signedInfo *etree.Element
	hash       [sha256.Size]byte // of the canonical SignedInfo: what the key signs
}

func newDraft(root *etree.Element) (*draft, error) {
	id := root.SelectAttrValue("ID", "")
	if !idPattern.MatchString(id) {
		return nil, errors.New("xmlsig: the root element needs an ID attribute that is an ASCII XML name")
	}
	if err := checkPortable(root, 1); err != nil {
		return nil, err
	}
	content, err := canonicalizeElement(root)
	if err != nil {
		return nil, err
	}
	signedInfo := newSignedInfo(id, sha256.Sum256(content))

	detached := signedInfo.Copy()
	detached.CreateAttr("xmlns", namespaceSignature)
	signed, err := canonicalizeElement(detached)
	if err != nil {
		return nil, err
	}
	return &draft{content: content, signedInfo: signedInfo, hash: sha256.Sum256(signed)}, nil
}

func newSignedInfo(id string, digest [sha256.Size]byte) *etree.Element {
	algorithm := func(parent *etree.Element, tag, uri string) {
		parent.CreateElement(tag).CreateAttr("Algorithm", uri)
	}
	info := etree.NewElement("SignedInfo")
	algorithm(info, "CanonicalizationMethod", exclusiveC14N)
	algorithm(info, "SignatureMethod", rsaSHA256)
	reference := info.CreateElement("Reference")
	reference.CreateAttr("URI", "#"+id)
	transforms := reference.CreateElement("Transforms")
	algorithm(transforms, "Transform", envelopedTransform)
	algorithm(transforms, "Transform", exclusiveC14N)
	algorithm(reference, "DigestMethod", sha256Digest)
	reference.CreateElement("DigestValue").SetText(base64.StdEncoding.EncodeToString(digest[:]))
	return info
}

// document puts the finished signature just before the root's end tag.
func (d *draft) document(value []byte, keyName string) ([]byte, error) {
	tree := etree.NewDocument()
	signature := tree.CreateElement("Signature")
	signature.CreateAttr("xmlns", namespaceSignature)
	signature.AddChild(d.signedInfo)
	signature.CreateElement("SignatureValue").SetText(base64.StdEncoding.EncodeToString(value))
	signature.CreateElement("KeyInfo").CreateElement("KeyName").SetText(keyName)
	written, err := tree.WriteToBytes()
	if err != nil {
		return nil, fmt.Errorf("xmlsig: writing the signature: %w", err)
	}
	endTag := bytes.LastIndex(d.content, []byte("</"))
	return slices.Concat(d.content[:endTag], written, d.content[endTag:]), nil
}

// canonicalizeElement returns the canonical form of an element as a document of its own. It writes the
// element and reads it back, so the result is what a verifier will compute from the same bytes.
func canonicalizeElement(element *etree.Element) ([]byte, error) {
	written, err := etree.NewDocumentWithRoot(element.Copy()).WriteToBytes()
	if err != nil {
		return nil, fmt.Errorf("xmlsig: writing %s: %w", element.Tag, err)
	}
	root, err := xmltree.Parse(written)
	if err != nil {
		return nil, fmt.Errorf("xmlsig: canonicalizing %s: %w", element.Tag, err)
	}
	canonical, err := canonicalize(root, nil)
	if err != nil {
		return nil, fmt.Errorf("xmlsig: canonicalizing %s: %w", element.Tag, err)
	}
	return canonical, nil
}
