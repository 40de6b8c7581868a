package xmltree

import (
	"slices"
	"strings"
)

// maxNamespaceLength keeps the cost of comparing expanded names in proportion to the input.
const maxNamespaceLength = 1024

// binding is what a prefix meant before a declaration hid it; "" is nothing.
type binding struct{ prefix, space string }

func (p *parser) startTag() (*Node, error) {
	if p.depth == MaxDepth {
		return nil, p.fail("elements are nested deeper than %d", MaxDepth)
	}
	p.pos++
	name, colon := p.qualifiedName()
	if name == "" {
		return nil, p.fail(`"<" is not followed by an element name; in text, write it as &lt;`)
	}
	p.flushText()
	n := p.add(Element)
	n.name = name
	n.colon = int32(colon) //nolint:gosec // callers bound documents far below 2 GiB
	p.marks[p.depth] = len(p.shadowed)
	p.open = n
	p.last = nil
	p.depth++

	empty, err := p.attributes()
	if err != nil {
		return nil, err
	}
	n.value, err = p.resolve(n.Prefix())
	if err != nil {
		return nil, err
	}
	if len(p.attrs) > 0 {
		if err := p.resolveAttributes(); err != nil {
			return nil, err
		}
		n.attrs = slices.Clone(p.attrs)
	}
	if empty {
		p.closeElement()
	}
	return n, nil
}

func (p *parser) endTag() error {
	name, _ := p.qualifiedName()
	p.skipSpace()
	switch {
	case name == "" || !p.take(">"):
		return p.fail("an end tag is malformed")
	case p.depth == 0:
		return p.fail("the end tag </%s> closes nothing", Clip(name))
	case name != p.open.name:
		// The open element goes unnamed: it may be part of a password that nobody escaped.
		return p.fail("the end tag </%s> does not match the last start tag", Clip(name))
	}
	p.flushText()
	p.closeElement()
	return nil
}

func (p *parser) closeElement() {
	p.depth--
	mark := p.marks[p.depth]
	for _, b := range p.shadowed[mark:] {
		p.scope[b.prefix] = b.space
	}
	p.shadowed = p.shadowed[:mark]
	p.last = p.open
	p.open = p.open.parent
}

// qualifiedName returns the name as written and the offset of its local part, or "".
func (p *parser) qualifiedName() (name string, local int) {
	start := p.pos
	if p.name() == "" {
		return "", 0
	}
	if p.take(":") {
		local = p.pos - start
		if p.name() == "" {
			return "", 0
		}
	}
	return p.src[start:p.pos], local
}

// attributes reads the rest of a start tag into p.attrs, and brings its declarations into scope.
func (p *parser) attributes() (empty bool, err error) {
	p.attrs = p.attrs[:0]
	for {
		spaced := p.skipSpace()
		switch {
		case p.take(">"):
			return false, nil
		case p.take("/>"):
			return true, nil
		case p.pos == len(p.src):
			return false, p.fail("the document ends inside a start tag")
		}
		name, local := p.qualifiedName()
		if name == "" || !spaced {
			return false, p.fail(`a start tag is malformed; in text, write "<" as &lt;`)
		}
		a := Attr{Prefix: name[:max(local-1, 0)], Local: name[local:]}
		a.Value, err = p.attributeValue()
		if err != nil {
			return false, err
		}
		if prefix, ok := a.declares(); ok {
			a.Space = xmlnsNamespace
			if err := p.declare(prefix, a.Value); err != nil {
				return false, err
			}
		}
		p.attrs = append(p.attrs, a)
	}
}

// quotedValue reads `="value"` and returns the value as written.
func (p *parser) quotedValue() (string, bool) {
	p.skipSpace()
	if !p.take("=") {
		return "", false
	}
	p.skipSpace()
	if !p.take(`"`) && !p.take("'") {
		return "", false
	}
	return p.until(p.src[p.pos-1 : p.pos])
}

func (p *parser) declare(prefix, space string) error {
	switch {
	case prefix == "xmlns" || space == xmlnsNamespace || (prefix == "xml") != (space == XMLNamespace):
		return p.fail("the reserved prefixes xml and xmlns and their namespaces cannot be rebound")
	case prefix != "" && space == "":
		return p.fail("the prefix %s is declared with an empty namespace", Clip(prefix))
	case len(space) > maxNamespaceLength:
		return p.fail("a namespace name is longer than %d bytes", maxNamespaceLength)
	}
	p.shadowed = append(p.shadowed, binding{prefix, p.scope[prefix]})
	p.scope[prefix] = space
	return nil
}

func (p *parser) resolve(prefix string) (string, error) {
	if prefix == "xml" {
		return XMLNamespace, nil
	}
	space := p.scope[prefix]
	if space == "" && prefix != "" {
		return "", p.fail("the prefix %s is not declared", Clip(prefix))
	}
	return space, nil
}

func (p *parser) resolveAttributes() (err error) {
	for i := range p.attrs {
		if a := &p.attrs[i]; a.Prefix != "" && a.Space == "" {
			a.Space, err = p.resolve(a.Prefix)
			if err != nil {
				return err
			}
		}
	}
	if a := firstDuplicate(p.attrs); a != nil {
		return p.fail("the attribute %s is given twice", Clip(strings.TrimPrefix(a.Prefix+":"+a.Local, ":")))
	}
	return nil
}

func firstDuplicate(attrs []Attr) *Attr {
	if len(attrs) <= 8 {
		for i := range attrs {
			for j := range i {
				if attrs[i].Local == attrs[j].Local && attrs[i].Space == attrs[j].Space {
					return &attrs[i]
				}
			}
		}
		return nil
	}
	seen := make(map[[2]string]bool, len(attrs))
	for i := range attrs {
		name := [2]string{attrs[i].Space, attrs[i].Local}
		if seen[name] {
			return &attrs[i]
		}
		seen[name] = true
	}
	return nil
}
