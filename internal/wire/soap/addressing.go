package soap

import (
	"fmt"

	"github.com/signhub/signhub/internal/wire/xmltree"
)

const (
	addressing2005       = "http://www.w3.org/2005/08/addressing"
	addressing2004August = "http://schemas.xmlsoap.org/ws/2004/08/addressing"
	addressing2004March  = "http://schemas.xmlsoap.org/ws/2004/03/addressing"
	maxMessageIDLen      = 1024
)

// anonymousAddresses has, for each version of WS-Addressing, the name of the HTTP reply.
var anonymousAddresses = map[string]string{
	addressing2005:       addressing2005 + "/anonymous",
	addressing2004August: addressing2004August + "/role/anonymous",
	addressing2004March:  addressing2004March + "/role/anonymous",
}

// addressing is what a reply needs of a request's WS-Addressing. Action and To play no part:
// the Body's child chooses the operation.
type addressing struct{ namespace, messageID string }

// read notes what a reply needs of a header block, if it is one of WS-Addressing.
func (a *addressing) read(block *xmltree.Node) (understood bool, err error) {
	anonymous, known := anonymousAddresses[block.Space()]
	if !known {
		return false, nil
	}
	a.namespace = block.Space()
	switch block.Local() {
	case "Action", "To", "From", "RelatesTo":
	case "MessageID":
		id := xmltree.TrimSpace(block.Text())
		if len(id) > maxMessageIDLen || a.messageID != "" {
			return true, refuse("expected one MessageID, of up to %d bytes", maxMessageIDLen)
		}
		a.messageID = id
	case "ReplyTo", "FaultTo":
		if xmltree.TrimSpace(textOf(child(block, a.namespace, "Address"))) != anonymous {
			return true, refuseAddress(block, anonymous)
		}
	default:
		return false, nil
	}
	return true, nil
}

func refuseAddress(block *xmltree.Node, anonymous string) error {
	const text = "replies go only in the HTTP response; expected the Address of %s to be %s"
	r := &refusal{text: fmt.Sprintf(text, block.Local(), anonymous)}
	// The older versions have no fault for this.
	if block.Space() == addressing2005 {
		r.notAnonymous = block.Local()
	}
	return r
}

// These are the parts of the fault OnlyAnonymousAddressSupported.
const (
	declareAddressing = ` xmlns:wsa="` + addressing2005 + `"`
	onlyAnonymous     = "wsa:OnlyAnonymousAddressSupported"
	onlyAnonymous12   = "<soap:Subcode" + declareAddressing + "><soap:Value>wsa:InvalidAddressingHeader</soap:Value>" +
		"<soap:Subcode><soap:Value>" + onlyAnonymous + "</soap:Value></soap:Subcode></soap:Subcode>"
)

func (e *Encoder) problemHeader(name string) {
	e.raw("<wsa:ProblemHeaderQName", declareAddressing, ">wsa:", name, "</wsa:ProblemHeaderQName>")
}

// ReplyAction is the action of an operation's reply. It follows the default pattern of WS-Addressing for
// a URN, which JAX-WS insists on.
func ReplyAction(namespace, portType, operation string) string {
	return namespace + ":" + portType + ":" + operation + "Response"
}

// FaultAction is the action of the one fault that each operation declares, by the same pattern.
func FaultAction(namespace, portType, operation string) string {
	return namespace + ":" + portType + ":" + operation + ":Fault:HubFault"
}

func (a addressing) replyBlocks(action string) []headerBlock {
	if a.namespace == "" {
		return nil
	}
	blocks := []headerBlock{{a.namespace, "Action", action}}
	if a.messageID != "" {
		id, _ := xmltree.AppendText(nil, a.messageID) // the parser has checked its characters
		blocks = append(blocks, headerBlock{a.namespace, "RelatesTo", string(id)})
	}
	if a.namespace != addressing2005 {
		blocks = append(blocks, headerBlock{a.namespace, "To", anonymousAddresses[a.namespace]})
	}
	return blocks
}
