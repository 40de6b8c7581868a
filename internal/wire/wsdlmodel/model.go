// Package wsdlmodel reads the subset of WSDL 1.1 that every supported SOAP stack agrees on:
// document/literal wrapped operations over plain sequences, with one SOAP 1.1 binding.
// Anything else is an error, so that no part of a contract is silently ignored.
package wsdlmodel

// The XML namespaces of a contract.
const (
	NamespaceWSDL   = "http://schemas.xmlsoap.org/wsdl/"
	NamespaceSOAP   = "http://schemas.xmlsoap.org/wsdl/soap/"
	NamespaceSchema = "http://www.w3.org/2001/XMLSchema"
)

// The scalar values of Field.Type.
const (
	String       = "string"
	Int          = "int"
	Long         = "long"
	Boolean      = "boolean"
	DateTime     = "dateTime"
	Base64Binary = "base64Binary"
)

// Service is one contract. Every slice in it is in document order, every name is an ASCII
// identifier, and all documentation is plain text: one line for each paragraph, with a blank
// line between paragraphs.
type Service struct {
	Name          string // of wsdl:definitions, such as "SSO"
	ServiceName   string // of wsdl:service, such as "SSOService"
	PortType      string // of wsdl:portType, such as "SSOPort"
	Namespace     string
	Documentation string // of the definitions, the portType and the service, in that order
	Types         []*Type
	Operations    []*Operation
}

// Type is a named complex type. It may contain itself, through an optional field.
type Type struct {
	Name          string
	Documentation string
	Fields        []Field
}

// Field is one element of a sequence.
type Field struct {
	Name          string
	Type          string // a scalar such as String, or the name of Complex
	Complex       *Type  // nil for a scalar
	Optional      bool   // minOccurs="0"
	Repeated      bool   // maxOccurs="unbounded"
	Documentation string
}

// Element is the child of a SOAP Body, or of a fault's detail.
type Element struct {
	Name          string
	Documentation string
	Type          *Type   // the named type of a fault's detail; nil for an input or output
	Fields        []Field // its own, or those of Type
}

// Operation is a request and its reply. Input has the operation's name, and Output has that
// name followed by "Response".
type Operation struct {
	Name          string
	Documentation string
	Action        string
	Input         *Element
	Output        *Element
	Faults        []Fault
}

// Fault is a declared fault. Operations that declare the same one share its Element.
type Fault struct {
	Name    string
	Element *Element
}
