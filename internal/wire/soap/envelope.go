package soap

import (
	"fmt"
	"strings"

	"github.com/signhub/signhub/internal/wire/xmltree"
)

// version holds what differs between SOAP 1.1 and 1.2.
type version struct {
	namespace        string
	contentType      string
	open             string // a message, up to the end of the Envelope's start tag
	sender, receiver string
	roleAttr         string
	ourRoles         []string
}

const (
	namespace11   = "http://schemas.xmlsoap.org/soap/envelope/"
	namespace12   = "http://www.w3.org/2003/05/soap-envelope"
	openEnvelope  = `<?xml version="1.0" encoding="utf-8"?><soap:Envelope xmlns:soap="`
	closeEnvelope = "</soap:Body></soap:Envelope>"
)

var (
	soap11 = &version{
		namespace:   namespace11,
		contentType: "text/xml; charset=utf-8",
		open:        openEnvelope + namespace11 + `">`,
		sender:      "Client",
		receiver:    "Server",
		roleAttr:    "actor",
		ourRoles:    []string{"", "http://schemas.xmlsoap.org/soap/actor/next"},
	}
	soap12 = &version{
		namespace:   namespace12,
		contentType: "application/soap+xml; charset=utf-8",
		open:        openEnvelope + namespace12 + `">`,
		sender:      "Sender",
		receiver:    "Receiver",
		roleAttr:    "role",
		ourRoles:    []string{"", namespace12 + "/role/next", namespace12 + "/role/ultimateReceiver"},
	}
)

// versionOf guesses the version of a message whose envelope cannot tell.
func versionOf(contentType string) *version {
	mediaType, _, _ := strings.Cut(contentType, ";")
	if strings.EqualFold(strings.TrimSpace(mediaType), "application/soap+xml") {
		return soap12
	}
	return soap11
}

type envelope struct {
	version               *version
	header, body, payload *xmltree.Node
	headerBlocks
	// signedBlocks are the Security blocks that hold a signature, whoever they are addressed to.
	signedBlocks []*xmltree.Node
}

// readEnvelope parses a request or a reply. The version is set even when there is an error.
func readEnvelope(contentType string, data []byte) (envelope, error) {
	env := envelope{version: versionOf(contentType)}
	document, err := documentOf(contentType, data)
	if err != nil {
		return salvageHeader(env.version, data), err
	}
	root, err := xmltree.Parse(document)
	switch {
	case err != nil:
		return salvageHeader(env.version, document), refuse("malformed or refused XML: %v", err)
	case root.Is(namespace11, "Envelope"):
		env.version = soap11
	case root.Is(namespace12, "Envelope"):
		env.version = soap12
	default:
		r := &refusal{text: fmt.Sprintf("the root element is %s; expected Envelope in %s (SOAP 1.1) or %s (SOAP 1.2)",
			describe(root), namespace11, namespace12)}
		if root.Local() == "Envelope" {
			r.soapCode = versionMismatch
		}
		return env, r
	}
	partsErr := env.findParts(root)
	// The Header is read even if the Body is bad, so that the fault can be signed and related to its request.
	headerErr := env.readHeader()
	if partsErr != nil {
		return env, partsErr
	}
	return env, headerErr
}

// maxSalvagedSize bounds the work that goes into a message that is already refused.
const maxSalvagedSize = 64 << 10

// salvageHeader reads the Header of a message that cannot be read whole. WCF drops a fault that lacks
// the Timestamp or the RelatesTo that the Header asks for.
func salvageHeader(guess *version, data []byte) envelope {
	env := envelope{version: guess}
	root, err := xmltree.ParseHead(data[:min(len(data), maxSalvagedSize)])
	if err != nil {
		return env
	}
	header := root.FirstElement()
	for _, v := range []*version{soap11, soap12} {
		if root.Is(v.namespace, "Envelope") && header != nil && header.Is(v.namespace, "Header") {
			env.version = v
			env.header = header
		}
	}
	_ = env.readHeader() // The message has a worse fault already.
	// The hub does not sign that it answers a request which it may have read only in part.
	env.signed = false
	return env
}

func (env *envelope) findParts(root *xmltree.Node) error {
	namespace := env.version.namespace
	body := root.FirstElement()
	if body != nil && body.Is(namespace, "Header") {
		env.header = body
		body = body.NextElement()
	}
	switch {
	case body == nil:
		return refuse("the Envelope has no Body")
	case !body.Is(namespace, "Body"):
		return refuse("the Envelope holds %s; expected Body in the namespace %s", describe(body), namespace)
	case body.NextElement() != nil:
		extra := describe(body.NextElement())
		return refuse("the Envelope holds %s after its Body; expected one Body, and nothing after it", extra)
	}
	for _, part := range []*xmltree.Node{root, env.header, body} {
		if part != nil && part.HasText() {
			return refuse("the %s holds text; expected only elements", part.Local())
		}
	}
	payload := body.FirstElement()
	switch {
	case payload == nil:
		return refuse("the Body is empty; expected exactly one element")
	case payload.NextElement() != nil:
		return refuse("the Body holds a second element, %s; expected exactly one", describe(payload.NextElement()))
	}
	env.body = body
	env.payload = payload
	return nil
}
