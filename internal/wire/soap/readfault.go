package soap

import (
	"fmt"
	"strings"

	"github.com/signhub/signhub/internal/wire/xmltree"
)

// readFault returns a *Fault if the reply's fault is the declared one, and a plain error if not.
func readFault(d *Decoder, env envelope) error {
	fault := env.payload
	code := child(fault, "", "faultcode")
	reason := child(fault, "", "faultstring")
	detail := child(fault, "", "detail")
	if env.version == soap12 {
		code = child(child(fault, namespace12, "Code"), namespace12, "Value")
		reason = child(child(fault, namespace12, "Reason"), namespace12, "Text")
		detail = child(fault, namespace12, "Detail")
	}
	soapCode := xmltree.TrimSpace(textOf(code))
	soapCode = soapCode[strings.IndexByte(soapCode, ':')+1:]

	declared := child(detail, d.namespace, "HubFaultDetail")
	errorCode := xmltree.TrimSpace(textOf(child(declared, d.namespace, "ErrorCode")))
	if errorCode == "" {
		const undeclared = "the server answered with an undeclared SOAP fault, %q: %.500q"
		return fmt.Errorf(undeclared, xmltree.Clip(soapCode), textOf(reason))
	}
	blamed, _, _ := strings.Cut(soapCode, ".") // SOAP 1.1 refines a code as Server.Busy
	return &Fault{
		Code:     errorCode,
		Text:     textOf(child(declared, d.namespace, "ErrorText")),
		Receiver: blamed == env.version.receiver,
	}
}

func child(parent *xmltree.Node, space, local string) *xmltree.Node {
	if parent == nil {
		return nil
	}
	n := parent.FirstElement()
	for n != nil && !n.Is(space, local) {
		n = n.NextElement()
	}
	return n
}

func textOf(n *xmltree.Node) string {
	if n == nil {
		return ""
	}
	return n.Text()
}
