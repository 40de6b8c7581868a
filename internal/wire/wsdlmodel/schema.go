package wsdlmodel

import (
	"slices"
	"strings"

	"github.com/beevik/etree"
)

var scalars = []string{String, Int, Long, Boolean, DateTime, Base64Binary}

func (p *parser) readSchema(root *etree.Element) error {
	schema := descend(root, "wsdl:types", "xs:schema")
	if namespace := attr(schema, "targetNamespace"); namespace != p.service.Namespace {
		return errorAt(schema, "targetNamespace %q differs from the definitions' %q", namespace, p.service.Namespace)
	}
	if err := p.readTypes(children(schema, "xs:complexType")); err != nil {
		return err
	}
	for _, e := range children(schema, "xs:element") {
		element, err := p.readElement(e)
		if err != nil {
			return err
		}
		p.elements[element.Name] = element
	}
	return nil
}

func (p *parser) readTypes(definitions []*etree.Element) error {
	// All are declared before any is read, since a field may refer to a later type.
	for _, e := range definitions {
		t := &Type{Name: attr(e, "name"), Documentation: prose(annotationOf(e))}
		if slices.Contains(scalars, t.Name) {
			return errorAt(e, "a complex type may not take the name of the scalar %s", t.Name)
		}
		p.types[t.Name] = t
		p.service.Types = append(p.service.Types, t)
	}
	for i, e := range definitions {
		fields, err := p.readFields(e)
		if err != nil {
			return err
		}
		p.service.Types[i].Fields = fields
	}
	for i, t := range p.service.Types {
		if requires(t, t, map[*Type]bool{}) {
			const endless = "%s contains itself through required fields, so no value of it can be written"
			return errorAt(definitions[i], endless, t.Name)
		}
	}
	return nil
}

// requires reports whether every value of outer holds a value of inner.
func requires(outer, inner *Type, visited map[*Type]bool) bool {
	visited[outer] = true
	return slices.ContainsFunc(outer.Fields, func(f Field) bool {
		if f.Complex == nil || f.Optional {
			return false
		}
		return f.Complex == inner || !visited[f.Complex] && requires(f.Complex, inner, visited)
	})
}

func (p *parser) readElement(e *etree.Element) (*Element, error) {
	name := attr(e, "name")
	inline := descend(e, "xs:complexType")
	if (inline != nil) == (attr(e, "type") != "") {
		return nil, errorAt(e, "a top-level element needs either a type or an inline xs:complexType")
	}
	if inline == nil {
		t, err := resolve(p, e, "type", "complex type", p.types)
		if err != nil {
			return nil, err
		}
		return &Element{Name: name, Documentation: prose(annotationOf(e)), Type: t, Fields: t.Fields}, nil
	}
	if p.types[name] != nil {
		return nil, errorAt(e, "duplicate name %q: generators would give this element and the complex type one class", name)
	}
	fields, err := p.readFields(inline)
	if err != nil {
		return nil, err
	}
	return &Element{Name: name, Documentation: prose(annotationOf(e), annotationOf(inline)), Fields: fields}, nil
}

func (p *parser) readFields(complexType *etree.Element) ([]Field, error) {
	sequence := descend(complexType, "xs:sequence")
	if sequence == nil {
		return nil, nil
	}
	var fields []Field
	for _, e := range sequence.ChildElements() {
		field, err := p.readField(e)
		if err != nil {
			return nil, err
		}
		fields = append(fields, field)
	}
	return fields, nil
}

func (p *parser) readField(e *etree.Element) (Field, error) {
	namespace, local, err := qualifiedName(e, "type")
	if err != nil {
		return Field{}, err
	}
	field := Field{
		Name:          attr(e, "name"),
		Type:          local,
		Optional:      attr(e, "minOccurs") == "0",
		Repeated:      attr(e, "maxOccurs") == "unbounded",
		Documentation: prose(annotationOf(e)),
	}
	if namespace != NamespaceSchema {
		field.Complex, err = resolve(p, e, "type", "complex type", p.types)
	} else if !slices.Contains(scalars, local) {
		err = errorAt(e, "type xs:%s is not supported: use one of %s", local, strings.Join(scalars, ", "))
	}
	return field, err
}
