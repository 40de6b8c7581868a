// Package soap is the SOAP 1.1 and 1.2 runtime beneath the generated clients and dispatchers.
// It speaks document/literal wrapped SOAP over HTTP, and uses no reflection.
package soap

import (
	"errors"
	"fmt"

	"github.com/signhub/signhub/internal/wire/xmltree"
)

// The error codes that the runtime itself answers with.
const (
	codeInvalidRequest  = "InvalidRequest"
	codeUnauthenticated = "Unauthenticated"
	codeUnavailable     = "Unavailable"
	codeInternal        = "Internal"
)

// Fault is a declared fault: the content of a HubFaultDetail, and whose fault it is.
type Fault struct {
	Code, Text string
	// Receiver marks the server's fault (soap:Server), as opposed to the caller's.
	Receiver bool
}

func (f *Fault) Error() string { return f.Code + ": " + f.Text }

// NewFault makes a Fault that blames the server or the caller, as its code implies.
func NewFault(code, text string) Fault {
	return Fault{Code: code, Text: text, Receiver: code == codeInternal || code == codeUnavailable}
}

// ErrChallenge is how Endpoint.Authenticate asks the caller for Basic credentials.
var ErrChallenge = errors.New("soap: credentials are missing or wrong")

var (
	internalFault  = NewFault(codeInternal, "the server failed; its log has the cause")
	challengeFault = NewFault(codeUnauthenticated, "the caller's credentials are missing or wrong")
)

// The fault codes that both SOAP versions spell alike.
const (
	versionMismatch = "VersionMismatch"
	mustUnderstand  = "MustUnderstand"
)

// refusal is the runtime's own verdict on a message. Its text never holds an element's value.
type refusal struct {
	text          string
	errorCode     string // "" is InvalidRequest
	soapCode      string // "" blames the sender
	notUnderstood []*xmltree.Node
	notAnonymous  string // the WS-Addressing 1.0 header that names another address
}

func (r *refusal) Error() string { return r.text }

func (r *refusal) fault() Fault {
	if r.errorCode == "" {
		return NewFault(codeInvalidRequest, r.text)
	}
	return NewFault(r.errorCode, r.text)
}

func refuse(format string, args ...any) error {
	return &refusal{text: fmt.Sprintf(format, args...)}
}

// Unimplemented is the error of an operation that a service leaves out. An Endpoint answers it
// as InvalidRequest.
func Unimplemented(operation string) error {
	return refuse("this server does not implement the operation %s", operation)
}

// describe names an element for a fault.
func describe(n *xmltree.Node) string {
	return xmltree.Clip(n.Local()) + " in " + describeSpace(n.Space())
}

func describeSpace(space string) string {
	if space == "" {
		return "no namespace"
	}
	return "the namespace " + xmltree.Clip(space)
}

// fault writes a whole envelope. The refusal is nil unless the fault is the runtime's own.
func (e *Encoder) fault(v *version, namespace string, f Fault, r *refusal) {
	f.Code = xmltree.Writable(f.Code)
	f.Text = xmltree.Writable(f.Text)
	code := v.sender
	if f.Receiver {
		code = v.receiver
	}
	e.raw(v.open)
	if r != nil && r.soapCode != "" {
		code = r.soapCode
		e.faultHeader(v, r)
	}
	badAddressing := r != nil && r.notAnonymous != ""
	if badAddressing && v == soap11 {
		e.raw("<soap:Header><wsa:FaultDetail", declareAddressing, ">")
		e.problemHeader(r.notAnonymous)
		e.raw("</wsa:FaultDetail></soap:Header>")
	}
	e.raw("<soap:Body><soap:Fault>")
	if v == soap12 {
		e.raw("<soap:Code><soap:Value>soap:", code, "</soap:Value>")
		if badAddressing {
			e.raw(onlyAnonymous12)
		}
		e.raw(`</soap:Code><soap:Reason><soap:Text xml:lang="en">`)
		e.text("Text", f.Error())
		e.raw("</soap:Text></soap:Reason><soap:Detail>")
		e.faultDetail(namespace, f)
		if badAddressing {
			e.problemHeader(r.notAnonymous)
		}
		e.raw("</soap:Detail>")
	} else {
		if badAddressing {
			e.raw("<faultcode", declareAddressing, ">", onlyAnonymous, "</faultcode>")
		} else {
			e.raw("<faultcode>soap:", code, "</faultcode>")
		}
		e.String("faultstring", f.Error())
		e.Open("detail")
		e.faultDetail(namespace, f)
		e.Close("detail")
	}
	e.raw("</soap:Fault>", closeEnvelope)
}

func (e *Encoder) faultDetail(namespace string, f Fault) {
	e.openIn(namespace, "HubFaultDetail")
	e.String("ErrorCode", f.Code)
	e.String("ErrorText", f.Text)
	e.Close("HubFaultDetail")
}

func (e *Encoder) faultHeader(v *version, r *refusal) {
	switch {
	case r.soapCode == versionMismatch:
		e.raw(`<soap:Header><up:Upgrade xmlns:up="`, soap12.namespace, `">`)
		for _, supported := range []*version{soap12, soap11} {
			e.raw(`<up:SupportedEnvelope qname="v:Envelope" xmlns:v="`, supported.namespace, `"/>`)
		}
		e.raw("</up:Upgrade></soap:Header>")
	case v == soap12:
		e.raw("<soap:Header>")
		for _, block := range r.notUnderstood {
			e.raw(`<soap:NotUnderstood qname="`)
			if space := block.Space(); space == "" || space == xmltree.XMLNamespace {
				e.raw(block.Name())
			} else {
				e.raw("h:", block.Local(), `" xmlns:h="`)
				e.attr(space)
			}
			e.raw(`"/>`)
		}
		e.raw("</soap:Header>")
	}
}
