package soap

import (
	"cmp"

	"github.com/signhub/signhub/internal/wire/xmltree"
)

const (
	addressing2005  = "http://www.w3.org/2005/08/addressing"
	maxMessageIDLen = 1024
)

// anonymousAddresses has, for each version of WS-Addressing, the name of the HTTP reply.
var anonymousAddresses = map[string]string{
	addressing2005: addressing2005 + "/anonymous",
	"http://schemas.xmlsoap.org/ws/2004/08/addressing": "http://schemas.xmlsoap.org/ws/2004/08/addressing/role/anonymous",
	"http://schemas.xmlsoap.org/ws/2004/03/addressing": "http://schemas.xmlsoap.org/ws/2004/03/addressing/role/anonymous",
}

// addressing is what a reply needs of a request's WS-Addressing. Action and To play no part:
// the Body's child chooses the operation.
type addressing struct{ namespace, messageID string }

func (a *addressing) take(block *xmltree.Node) (understood bool, err error) {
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
			return true, refuse("replies go only in the HTTP response; expected the Address of %s to be %s", block.Local(), anonymous)
		}
	default:
		return false, nil
	}
	return true, nil
}

// replyBlocks takes "" as the action of a fault.
func (a addressing) replyBlocks(action string) []headerBlock {
	if a.namespace == "" {
		return nil
	}
	blocks := []headerBlock{{a.namespace, "Action", cmp.Or(action, a.namespace+"/fault")}}
	if a.messageID != "" {
		id, _ := xmltree.AppendText(nil, a.messageID) // the parser has checked its characters
		blocks = append(blocks, headerBlock{a.namespace, "RelatesTo", string(id)})
	}
	if a.namespace != addressing2005 {
		blocks = append(blocks, headerBlock{a.namespace, "To", anonymousAddresses[a.namespace]})
	}
	return blocks
}
