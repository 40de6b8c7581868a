package wsdlmodel

import (
	"slices"

	"github.com/beevik/etree"
)

type message struct {
	part    *etree.Element
	element *Element
}

func (p *parser) readMessages(root *etree.Element) error {
	for _, e := range children(root, "wsdl:message") {
		part := descend(e, "wsdl:part")
		element, err := resolve(p, part, "element", "element", p.elements)
		if err != nil {
			return err
		}
		p.messages[attr(e, "name")] = message{part, element}
	}
	return nil
}

func (p *parser) readOperations(root *etree.Element) error {
	for _, e := range children(descend(root, "wsdl:portType"), "wsdl:operation") {
		op := &Operation{Name: attr(e, "name"), Documentation: prose(documentationOf(e))}
		input, output := descend(e, "wsdl:input"), descend(e, "wsdl:output")
		if output.Index() < input.Index() {
			return errorAt(e, "wsdl:output before wsdl:input (solicit-response) is not supported")
		}
		var err error
		op.Input, err = p.readWrapper(input, op.Name)
		if err != nil {
			return err
		}
		op.Output, err = p.readWrapper(output, op.Name+"Response")
		if err != nil {
			return err
		}
		op.Faults, err = p.readFaults(e)
		if err != nil {
			return err
		}
		p.service.Operations = append(p.service.Operations, op)
	}
	return nil
}

// readWrapper applies the conventions by which .NET and Java recognise the wrapped style.
func (p *parser) readWrapper(e *etree.Element, name string) (*Element, error) {
	m, err := resolve(p, e, "message", "message", p.messages)
	switch {
	case err != nil:
		return nil, err
	case m.element.Name != name:
		return nil, errorAt(e, "the wrapped style needs the element %s, not %s", name, m.element.Name)
	case m.element.Type != nil:
		return nil, errorAt(e, "the wrapped style needs an inline xs:complexType in the element %s", name)
	case attr(m.part, "name") != "parameters":
		return nil, errorAt(m.part, `the wrapped style needs a part named "parameters"`)
	}
	return m.element, nil
}

func (p *parser) readFaults(operation *etree.Element) ([]Fault, error) {
	var faults []Fault
	for _, e := range children(operation, "wsdl:fault") {
		m, err := resolve(p, e, "message", "message", p.messages)
		switch {
		case err != nil:
			return nil, err
		case m.element.Type == nil:
			return nil, errorAt(e, "the fault's element %s needs a named complex type", m.element.Name)
		case slices.ContainsFunc(faults, func(f Fault) bool { return f.Element == m.element }):
			return nil, errorAt(e, "duplicate fault element %s: a client could not tell the faults apart", m.element.Name)
		}
		faults = append(faults, Fault{Name: attr(e, "name"), Element: m.element})
	}
	return faults, nil
}

func (p *parser) readBinding(root *etree.Element) error {
	binding := descend(root, "wsdl:binding")
	if _, err := resolve(p, binding, "type", "portType", byName(root, "wsdl:portType")); err != nil {
		return err
	}
	port := descend(root, "wsdl:service", "wsdl:port")
	if _, err := resolve(p, port, "binding", "binding", byName(root, "wsdl:binding")); err != nil {
		return err
	}
	portType := descend(root, "wsdl:portType")
	if err := checkBound(portType, binding, "wsdl:operation"); err != nil {
		return err
	}
	declared, bound := byName(portType, "wsdl:operation"), byName(binding, "wsdl:operation")
	actions := map[string]bool{}
	for _, op := range p.service.Operations {
		e := bound[op.Name]
		op.Action = attr(descend(e, "soap:operation"), "soapAction")
		if actions[op.Action] {
			return errorAt(e, "duplicate soapAction %q", op.Action)
		}
		actions[op.Action] = true
		if err := checkBoundFaults(declared[op.Name], e); err != nil {
			return err
		}
	}
	return nil
}

func checkBoundFaults(declared, bound *etree.Element) error {
	for _, fault := range children(bound, "wsdl:fault") {
		if name := attr(descend(fault, "soap:fault"), "name"); name != attr(fault, "name") {
			return errorAt(fault, "soap:fault %q must have the name of its wsdl:fault", name)
		}
	}
	return checkBound(declared, bound, "wsdl:fault")
}

// checkBound requires a part of the portType and its counterpart in the binding to have the
// same named children.
func checkBound(declared, bound *etree.Element, childTag string) error {
	inPortType, inBinding := byName(declared, childTag), byName(bound, childTag)
	for _, e := range children(declared, childTag) {
		if name := attr(e, "name"); inBinding[name] == nil {
			return errorAt(bound, "%s %q is missing from the binding", childTag, name)
		}
	}
	for _, e := range children(bound, childTag) {
		if name := attr(e, "name"); inPortType[name] == nil {
			return errorAt(bound, "%s %q is not in the portType", childTag, name)
		}
	}
	return nil
}

func byName(parent *etree.Element, childTag string) map[string]*etree.Element {
	named := map[string]*etree.Element{}
	for _, e := range children(parent, childTag) {
		named[attr(e, "name")] = e
	}
	return named
}
