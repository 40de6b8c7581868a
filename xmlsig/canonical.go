package xmlsig

import (
	"errors"
	"slices"
	"strings"

	"github.com/signhub/signhub/internal/wire/xmltree"
)

// maxCanonicalBytes stops a small message whose namespaces would be written out on every element.
const maxCanonicalBytes = 8 << 20

// A canonicalizer writes Exclusive XML Canonicalization 1.0, without comments, from the very tree
// that the hub acts on. goxmldsig's works on a second parse, and departs from the standard.
type canonicalizer struct {
	out []byte
	// inclusive is the PrefixList, with "" for #default.
	inclusive []string
	// rendered is what each prefix means in the output so far.
	rendered map[string]string
}

type namespace struct{ prefix, space string }

func canonicalize(apex *xmltree.Node, inclusive []string) ([]byte, error) {
	c := &canonicalizer{inclusive: inclusive, rendered: map[string]string{"xml": xmltree.XMLNamespace}}
	var inherited []namespace
	for n := apex.Parent(); n != nil; n = n.Parent() {
		inherited = c.appendListed(inherited, n)
	}
	c.element(apex, inherited)
	if len(c.out) > maxCanonicalBytes {
		return nil, errors.New("a signed element is over 8 MiB in canonical form")
	}
	return c.out, nil
}

// appendListed adds those of n's own declarations whose prefixes are in the PrefixList.
func (c *canonicalizer) appendListed(list []namespace, n *xmltree.Node) []namespace {
	for prefix, space := range n.Namespaces() {
		if slices.Contains(c.inclusive, prefix) {
			list = append(list, namespace{prefix, space})
		}
	}
	return list
}

func (c *canonicalizer) element(n *xmltree.Node, inherited []namespace) {
	attrs := slices.SortedFunc(n.Attrs(), compareAttrs)
	c.write("<", n.Name())
	hidden := c.declare(n, attrs, inherited)
	for _, a := range attrs {
		c.attribute(a.Prefix, a.Local, a.Value)
	}
	c.write(">")
	for child := n.FirstChild(); child != nil && len(c.out) <= maxCanonicalBytes; child = child.NextSibling() {
		switch {
		case child.Kind() == xmltree.Element:
			c.element(child, nil)
		case child.Kind() == xmltree.Text:
			c.out, _ = xmltree.AppendText(c.out, child.Text()) // the parser has checked its characters
		case child.Text() == "":
			c.write("<?", child.Name(), "?>")
		default:
			c.write("<?", child.Name(), " ", child.Text(), "?>")
		}
	}
	c.write("</", n.Name(), ">")
	for _, outer := range hidden {
		c.rendered[outer.prefix] = outer.space
	}
}

func compareAttrs(a, b xmltree.Attr) int {
	if a.Space != b.Space {
		return strings.Compare(a.Space, b.Space)
	}
	return strings.Compare(a.Local, b.Local)
}

// declare writes the namespace declarations that n needs. It returns the outer ones that they hide,
// which the caller must restore after n's end tag.
func (c *canonicalizer) declare(n *xmltree.Node, attrs []xmltree.Attr, inherited []namespace) (hidden []namespace) {
	needed := c.appendListed([]namespace{{n.Prefix(), n.Space()}}, n)
	for _, a := range attrs {
		if a.Prefix != "" {
			needed = append(needed, namespace{a.Prefix, a.Space})
		}
	}
	// The innermost meaning of a prefix comes first, and stays.
	needed = append(needed, inherited...)
	slices.SortStableFunc(needed, func(a, b namespace) int { return strings.Compare(a.prefix, b.prefix) })
	for _, ns := range slices.CompactFunc(needed, func(a, b namespace) bool { return a.prefix == b.prefix }) {
		if c.rendered[ns.prefix] == ns.space {
			continue
		}
		hidden = append(hidden, namespace{ns.prefix, c.rendered[ns.prefix]})
		c.rendered[ns.prefix] = ns.space
		if ns.prefix == "" {
			c.attribute("", "xmlns", ns.space)
		} else {
			c.attribute("xmlns", ns.prefix, ns.space)
		}
	}
	return hidden
}

func (c *canonicalizer) attribute(prefix, local, value string) {
	c.write(" ")
	if prefix != "" {
		c.write(prefix, ":")
	}
	c.write(local, `="`)
	c.out, _ = xmltree.AppendAttr(c.out, value) // the parser has checked its characters
	c.write(`"`)
}

func (c *canonicalizer) write(parts ...string) {
	for _, part := range parts {
		c.out = append(c.out, part...)
	}
}
