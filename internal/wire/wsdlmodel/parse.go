package wsdlmodel

import (
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"io"

	"github.com/beevik/etree"
)

// Parse reads one contract. Its error names the first construct that is outside the subset,
// and the path to it.
func Parse(data []byte) (*Service, error) {
	root, err := readRoot(data)
	if err != nil {
		return nil, err
	}
	if err := grammar.check(root); err != nil {
		return nil, err
	}
	portType, service := descend(root, "wsdl:portType"), descend(root, "wsdl:service")
	p := &parser{
		service: &Service{
			Name:          attr(root, "name"),
			ServiceName:   attr(service, "name"),
			Namespace:     attr(root, "targetNamespace"),
			PortType:      attr(portType, "name"),
			Documentation: prose(documentationOf(root), documentationOf(portType), documentationOf(service)),
		},
		types:    map[string]*Type{},
		elements: map[string]*Element{},
		messages: map[string]message{},
	}
	for _, read := range []func(*etree.Element) error{p.readSchema, p.readMessages, p.readOperations, p.readBinding} {
		if err := read(root); err != nil {
			return nil, err
		}
	}
	return p.service, nil
}

type parser struct {
	service  *Service
	types    map[string]*Type
	elements map[string]*Element
	messages map[string]message
}

func readRoot(data []byte) (*etree.Element, error) {
	if err := checkWellFormed(data); err != nil {
		return nil, err
	}
	doc := etree.NewDocument()
	doc.ReadSettings.PreserveDuplicateAttrs = true
	if err := doc.ReadFromBytes(data); err != nil {
		return nil, fmt.Errorf("malformed XML: %w", err)
	}
	roots := doc.ChildElements()
	if len(roots) != 1 {
		return nil, fmt.Errorf("malformed XML: %d root elements", len(roots))
	}
	if tag(roots[0]) != "wsdl:definitions" {
		return nil, fmt.Errorf("the root is %s, not wsdl:definitions of WSDL 1.1", tag(roots[0]))
	}
	return roots[0], nil
}

// checkWellFormed runs before etree, whose errors have no line number.
func checkWellFormed(data []byte) error {
	decoder := xml.NewDecoder(bytes.NewReader(data))
	for {
		token, err := decoder.Token()
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err != nil {
			return fmt.Errorf("malformed XML: %w", err)
		}
		if _, ok := token.(xml.Directive); ok {
			line, _ := decoder.InputPos()
			return fmt.Errorf("a DTD is not supported, on line %d", line)
		}
	}
}

// resolve finds what an attribute of e refers to, among the contract's own definitions of a kind.
func resolve[T any](p *parser, e *etree.Element, key, kind string, defined map[string]T) (T, error) {
	var none T
	namespace, local, err := qualifiedName(e, key)
	if err != nil {
		return none, err
	}
	found, ok := defined[local]
	if !ok || namespace != p.service.Namespace {
		return none, errorAt(e, "%s=%q refers to no %s in %s", key, attr(e, key), kind, p.service.Namespace)
	}
	return found, nil
}
