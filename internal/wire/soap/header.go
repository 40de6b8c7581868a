package soap

import (
	"crypto"
	"crypto/sha256"
	"crypto/x509"
	"encoding/base64"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/signhub/signhub/internal/wire/xmltree"
	"github.com/signhub/signhub/xmlsig"
)

// maxNotUnderstood keeps a fault from being far larger than its request.
const maxNotUnderstood = 16

// maxSignedBlocks bounds the signatures that one request can have checked.
const maxSignedBlocks = 4

// headerBlocks are the blocks that are addressed to us and understood.
type headerBlocks struct {
	security, answers *xmltree.Node
	// signed means that the sender tried to sign, however badly.
	signed     bool
	addressing addressing
}

// readHeader goes on after a fault, so that the reply can still be signed and related.
func (env *envelope) readHeader() (err error) {
	if env.header == nil {
		return nil
	}
	v := env.version
	var unknown []*xmltree.Node
	for block := env.header.FirstElement(); block != nil; block = block.NextElement() {
		if _, signed := xmlsig.IsSecurity(block); signed && len(env.signedBlocks) < maxSignedBlocks {
			env.signedBlocks = append(env.signedBlocks, block)
		}
		role, _ := block.Attr(v.namespace, v.roleAttr)
		if !slices.Contains(v.ourRoles, xmltree.TrimSpace(role)) {
			continue
		}
		understood, refused := env.readBlock(block)
		flag, flagged := block.Attr(v.namespace, "mustUnderstand")
		mandatory, ok := parseBool(flag)
		if flagged && !ok {
			refused = refuse("the header %s has a bad mustUnderstand; expected 1, 0, true or false", describe(block))
		}
		if err == nil {
			err = refused
		}
		if mandatory && !understood && len(unknown) < maxNotUnderstood {
			unknown = append(unknown, block)
		}
	}
	if err != nil || len(unknown) == 0 {
		return err
	}
	return &refusal{
		text:          fmt.Sprintf("the header %s is marked mustUnderstand, and is not understood", describe(unknown[0])),
		soapCode:      mustUnderstand,
		notUnderstood: unknown,
	}
}

func (h *headerBlocks) readBlock(block *xmltree.Node) (understood bool, err error) {
	isSecurity, signed := xmlsig.IsSecurity(block)
	switch {
	case isSecurity && h.security != nil:
		return true, refuse("the Header holds a second Security block; expected one")
	case isSecurity:
		h.security = block
		h.signed = signed
		return true, nil
	case block.Is(replyNamespace, "Answers"):
		h.answers = block
		return true, nil
	}
	return h.addressing.read(block)
}

// A headerBlock is one that we write. Its content is markup.
type headerBlock struct{ namespace, name, content string }

// A Signer is a private key with its certificate.
type Signer struct {
	Key         crypto.Signer
	Certificate *x509.Certificate
}

// addHeaders returns a message of the Encoder's with more header blocks. A signer, if there is
// one, signs those and the Body.
func addHeaders(message []byte, v *version, blocks []headerBlock, signer *Signer, now time.Time) ([]byte, error) {
	existing, content, _ := strings.Cut(string(message[len(v.open):]), "<soap:Body>")
	headers := strings.TrimSuffix(strings.TrimPrefix(existing, "<soap:Header>"), "</soap:Header>")
	id := func(name string) string {
		if signer == nil {
			return ""
		}
		return xmlsig.IDAttribute(name)
	}
	for _, b := range blocks {
		headers += "<" + b.name + ` xmlns="` + b.namespace + `"` + id(b.name) + ">" + b.content + "</" + b.name + ">"
	}
	assemble := func(security string) []byte {
		header := "<soap:Header>" + headers + security + "</soap:Header>"
		return []byte(v.open + header + "<soap:Body" + id("Body") + ">" + content)
	}
	if signer == nil {
		return assemble(""), nil
	}
	root, err := xmltree.Parse(assemble(""))
	if err != nil {
		return nil, err
	}
	header := root.FirstElement()
	parts := []*xmltree.Node{header.NextElement()}
	for _, b := range blocks {
		parts = append(parts, child(header, b.namespace, b.name))
	}
	security, err := xmlsig.SignMessage(parts, signer.Key, signer.Certificate, now)
	if err != nil {
		return nil, err
	}
	return assemble(security), nil
}

const replyNamespace = "urn:signhub:reply:v1"

// answersBlock ties a signed reply to the bytes of its request. RelatesTo cannot: anyone may send
// a request of their own under another's MessageID.
func answersBlock(request []byte) headerBlock {
	sum := sha256.Sum256(request)
	return headerBlock{replyNamespace, "Answers", base64.StdEncoding.EncodeToString(sum[:])}
}
