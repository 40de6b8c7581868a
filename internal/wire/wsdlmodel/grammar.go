package wsdlmodel

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/beevik/etree"
)

// rule is what the subset allows on an element in one position.
type rule struct {
	required []string          // attributes that must be present
	optional []string          // attributes that may be
	values   map[string]string // attributes with a closed set of values, separated by " or "
	children []child
	text     bool
}

type child struct {
	tag   string
	count count
	rule  *rule
}

type count int

const (
	exactlyOne count = iota
	atMostOne
	atLeastOne
	anyNumber
)

var identifier = regexp.MustCompile(`^[A-Za-z][A-Za-z0-9_]*$`)

var grammar = newGrammar()

func newGrammar() *rule {
	name := []string{"name"}
	literal := map[string]string{"use": "literal"}
	text := &rule{text: true}
	documentation := child{"wsdl:documentation", atMostOne, text}
	annotation := child{"xs:annotation", atMostOne, &rule{children: []child{{"xs:documentation", exactlyOne, text}}}}

	field := &rule{
		required: []string{"name", "type"},
		optional: []string{"minOccurs", "maxOccurs"},
		values:   map[string]string{"minOccurs": "0 or 1", "maxOccurs": "1 or unbounded"},
		children: []child{annotation},
	}
	content := []child{annotation, {"xs:sequence", atMostOne, &rule{children: []child{{"xs:element", anyNumber, field}}}}}
	schema := &rule{
		required: []string{"targetNamespace", "elementFormDefault"},
		values:   map[string]string{"elementFormDefault": "qualified"},
		children: []child{
			{"xs:complexType", anyNumber, &rule{required: name, children: content}},
			{"xs:element", anyNumber, &rule{required: name, optional: []string{"type"}, children: []child{
				annotation, {"xs:complexType", atMostOne, &rule{children: content}},
			}}},
		},
	}

	message := &rule{required: []string{"message"}}
	operation := &rule{required: name, children: []child{
		documentation,
		{"wsdl:input", exactlyOne, message},
		{"wsdl:output", exactlyOne, message},
		{"wsdl:fault", anyNumber, &rule{required: []string{"name", "message"}}},
	}}

	style := []string{"style"}
	body := &rule{children: []child{{"soap:body", exactlyOne, &rule{required: []string{"use"}, values: literal}}}}
	action := &rule{required: []string{"soapAction"}, optional: style, values: map[string]string{"style": "document"}}
	boundOperation := &rule{required: name, children: []child{
		{"soap:operation", exactlyOne, action},
		{"wsdl:input", exactlyOne, body},
		{"wsdl:output", exactlyOne, body},
		{"wsdl:fault", anyNumber, &rule{required: name, children: []child{
			{"soap:fault", exactlyOne, &rule{required: []string{"name", "use"}, values: literal}},
		}}},
	}}
	binding := &rule{required: []string{"name", "type"}, children: []child{
		{"soap:binding", exactlyOne, &rule{required: []string{"transport"}, optional: style, values: map[string]string{
			"style": "document", "transport": "http://schemas.xmlsoap.org/soap/http",
		}}},
		{"wsdl:operation", anyNumber, boundOperation},
	}}
	port := &rule{required: []string{"name", "binding"}, children: []child{
		{"soap:address", exactlyOne, &rule{required: []string{"location"}}},
	}}
	portType := &rule{required: name, children: []child{documentation, {"wsdl:operation", atLeastOne, operation}}}
	service := &rule{required: name, children: []child{documentation, {"wsdl:port", exactlyOne, port}}}

	return &rule{required: []string{"name", "targetNamespace"}, children: []child{
		documentation,
		{"wsdl:types", exactlyOne, &rule{children: []child{{"xs:schema", exactlyOne, schema}}}},
		{"wsdl:message", anyNumber, &rule{required: name, children: []child{
			{"wsdl:part", exactlyOne, &rule{required: []string{"name", "element"}}},
		}}},
		{"wsdl:portType", exactlyOne, portType},
		{"wsdl:binding", exactlyOne, binding},
		{"wsdl:service", exactlyOne, service},
	}}
}

// check refuses whatever is outside the subset, so that the readers can rely on the tree's shape.
func (r *rule) check(e *etree.Element) error {
	if err := r.checkContent(e); err != nil {
		return err
	}
	if err := r.checkAttributes(e); err != nil {
		return err
	}
	for _, allowed := range r.children {
		if err := allowed.check(e); err != nil {
			return err
		}
	}
	return nil
}

func (r *rule) checkContent(e *etree.Element) error {
	for _, token := range e.Child {
		switch token := token.(type) {
		case *etree.CharData:
			if text := strings.TrimSpace(token.Data); text != "" && !r.text {
				return errorAt(e, "stray text %q", text)
			}
		case *etree.Element:
			if !slices.ContainsFunc(r.children, func(c child) bool { return c.tag == tag(token) }) {
				return errorAt(e, "%s is not supported here%s", tag(token), firstInside(token))
			}
		}
	}
	return nil
}

// firstInside names what a refused element holds: the author of an xs:simpleType thinks of it
// as an enumeration.
func firstInside(e *etree.Element) string {
	var tags []string
	for len(e.ChildElements()) > 0 {
		e = e.ChildElements()[0]
		tags = append(tags, tag(e))
	}
	if len(tags) == 0 {
		return ""
	}
	return " (it holds " + strings.Join(tags, " > ") + ")"
}

func (r *rule) checkAttributes(e *etree.Element) error {
	seen := map[string]bool{}
	for _, a := range e.Attr {
		key := a.FullKey()
		if seen[key] {
			return errorAt(e, "duplicate attribute %s", key)
		}
		seen[key] = true
		values, closed := r.values[key]
		switch {
		case key == "xmlns" || a.Space == "xmlns":
		case !slices.Contains(r.required, key) && !slices.Contains(r.optional, key):
			return errorAt(e, "attribute %s is not supported here", key)
		case closed && !slices.Contains(strings.Split(values, " or "), a.Value):
			return errorAt(e, "%s=%q is not supported: use %s", key, a.Value, values)
		case key == "name" && !identifier.MatchString(a.Value):
			return errorAt(e, "name %q must be an ASCII letter followed by letters, digits or underscores", a.Value)
		case a.Value == "":
			return errorAt(e, "attribute %s is empty", key)
		}
	}
	for _, key := range r.required {
		if !seen[key] {
			return errorAt(e, "attribute %s is missing", key)
		}
	}
	return nil
}

func (c child) check(parent *etree.Element) error {
	found := children(parent, c.tag)
	if len(found) == 0 && (c.count == exactlyOne || c.count == atLeastOne) {
		return errorAt(parent, "%s is missing", c.tag)
	}
	if len(found) > 1 && (c.count == exactlyOne || c.count == atMostOne) {
		return errorAt(parent, "more than one %s is not supported", c.tag)
	}
	seen := map[string]bool{}
	for _, e := range found {
		if err := c.rule.check(e); err != nil {
			return err
		}
		name := attr(e, "name")
		if seen[name] {
			return errorAt(parent, "duplicate %s %q", c.tag, name)
		}
		seen[name] = true
	}
	return nil
}

// errorAt reports a fault with the path of the element that has it.
func errorAt(e *etree.Element, format string, args ...any) error {
	var path []string
	for ; e != nil && e.Tag != ""; e = e.Parent() {
		step := tag(e)
		if name := attr(e, "name"); name != "" {
			step += fmt.Sprintf(" %q", name)
		}
		path = append(path, step)
	}
	slices.Reverse(path)
	return fmt.Errorf("%s, in %s", fmt.Sprintf(format, args...), strings.Join(path, " > "))
}
