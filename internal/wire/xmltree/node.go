// Package xmltree reads UTF-8 XML into a read-only tree, and escapes text for writing.
//
// It is the only XML reader on the request path, so that the element whose signature is
// verified is the very one that is decoded. It refuses whatever is not namespace-well-formed
// XML 1.0, and any DTD.
package xmltree

import (
	"iter"
	"strings"
)

// The two namespaces that XML itself reserves.
const (
	XMLNamespace   = "http://www.w3.org/XML/1998/namespace"
	xmlnsNamespace = "http://www.w3.org/2000/xmlns/"
)

// Kind says what a Node is. Comments are dropped, and CDATA is text.
type Kind uint8

// The kinds of Node.
const (
	Document Kind = iota
	Element
	Text
	Instruction
)

// Node is one item of a document. Text on both sides of a comment or CDATA boundary is one
// node, so neither can cut a value short.
//
// Its strings never change, but most share memory with the whole document: clone those that
// will be held for long.
type Node struct {
	kind   Kind
	colon  int32  // the length of the prefix and its colon within name
	name   string // as written; an instruction's target
	value  string // an element's namespace, or the content of text or of an instruction
	attrs  []Attr // with the namespace declarations, as written
	parent *Node
	first  *Node
	next   *Node
}

// Attr is an attribute with its value normalised. Without a prefix it has no namespace.
type Attr struct {
	Prefix, Local, Space, Value string
}

// Kind says what n is.
func (n *Node) Kind() Kind { return n.kind }

// Name is an element's name as written, prefix included, or an instruction's target.
func (n *Node) Name() string { return n.name }

// Prefix is an element's prefix, or "".
func (n *Node) Prefix() string { return n.name[:max(n.colon-1, 0)] }

// Local is an element's name without its prefix.
func (n *Node) Local() string { return n.name[n.colon:] }

// Space is an element's namespace, or "".
func (n *Node) Space() string {
	if n.kind != Element {
		return ""
	}
	return n.value
}

// Is reports whether n is an element with this namespace and local name.
func (n *Node) Is(space, local string) bool {
	return n.kind == Element && n.Local() == local && n.value == space
}

// Parent is the node that holds n. The root's parent is the Document, which has none.
func (n *Node) Parent() *Node { return n.parent }

// FirstChild is the first child of any kind, or nil.
func (n *Node) FirstChild() *Node { return n.first }

// NextSibling is the next sibling of any kind, or nil.
func (n *Node) NextSibling() *Node { return n.next }

// FirstElement is the first child that is an element, or nil.
func (n *Node) FirstElement() *Node { return elementFrom(n.first) }

// NextElement is the next sibling that is an element, or nil.
func (n *Node) NextElement() *Node { return elementFrom(n.next) }

func elementFrom(n *Node) *Node {
	for n != nil && n.kind != Element {
		n = n.next
	}
	return n
}

// Text is the content of a text node or instruction. For an element it is all the text
// directly inside, without that of child elements.
func (n *Node) Text() string {
	if n.kind == Text || n.kind == Instruction {
		return n.value
	}
	if c := n.first; c != nil && c.next == nil && c.kind == Text {
		return c.value
	}
	var text strings.Builder
	for c := n.first; c != nil; c = c.next {
		if c.kind == Text {
			text.WriteString(c.value)
		}
	}
	return text.String()
}

// HasText reports whether n directly holds text other than white space.
func (n *Node) HasText() bool {
	for c := n.first; c != nil; c = c.next {
		if c.kind == Text && TrimSpace(c.value) != "" {
			return true
		}
	}
	return false
}

// Attr finds the value of one attribute.
func (n *Node) Attr(space, local string) (value string, found bool) {
	for i := range n.attrs {
		if a := &n.attrs[i]; a.Local == local && a.Space == space {
			return a.Value, true
		}
	}
	return "", false
}

// Attrs yields the attributes as written, without the namespace declarations.
func (n *Node) Attrs() iter.Seq[Attr] {
	return func(yield func(Attr) bool) {
		for _, a := range n.attrs {
			if a.Space != xmlnsNamespace && !yield(a) {
				return
			}
		}
	}
}

// Namespaces yields the prefix and namespace of each declaration on n itself, as written.
// The default namespace has the prefix "".
func (n *Node) Namespaces() iter.Seq2[string, string] {
	return func(yield func(prefix, space string) bool) {
		for i := range n.attrs {
			if prefix, ok := n.attrs[i].declares(); ok && !yield(prefix, n.attrs[i].Value) {
				return
			}
		}
	}
}

func (a *Attr) declares() (prefix string, ok bool) {
	if a.Prefix == "xmlns" {
		return a.Local, true
	}
	return "", a.Prefix == "" && a.Local == "xmlns"
}
