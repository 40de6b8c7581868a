package soap

import (
	"slices"
	"strings"

	"github.com/signhub/signhub/internal/wire/xmltree"
)

const instanceNamespace = "http://www.w3.org/2001/XMLSchema-instance"

// MaxFields is how many fields one type may have.
const MaxFields = 64

// Decoder reads elements for generated code. It keeps the first error, and then reads no more.
type Decoder struct {
	namespace     string
	messageSize   int
	ignoreUnknown bool // in replies, so that a newer server does not break an older client
	err           error
}

// Field is one element of a type's sequence.
type Field struct {
	Name               string
	Required, Repeated bool
}

// Cursor walks the children of one element, in whatever order they come.
type Cursor struct {
	Index int           // which field the current child is
	Node  *xmltree.Node // the current child

	decoder       *Decoder
	parent, next  *xmltree.Node
	fields        []Field
	seen, present uint64 // a bit for each field; a nil element is seen but not present
}

// Fields starts a walk over the children of n.
func (d *Decoder) Fields(n *xmltree.Node, fields []Field) Cursor {
	if n.HasText() {
		d.fail("the element %s holds text; expected %s", path(n), fieldNames(fields))
	}
	return Cursor{decoder: d, parent: n, next: n.FirstElement(), fields: fields}
}

// Next moves to the next child that has a value. At the end it checks for missing fields.
func (c *Cursor) Next() bool {
	d := c.decoder
	for c.next != nil && d.err == nil {
		c.Node = c.next
		c.next = c.Node.NextElement()
		if c.accept() {
			return true
		}
	}
	for i, field := range c.fields {
		if field.Required && c.present&(1<<i) == 0 {
			d.fail("the required element %s/%s is missing or nil; expected it in the namespace %s",
				path(c.parent), field.Name, d.namespace)
			break
		}
	}
	return false
}

// accept finds the current child's field, and reports whether the child has a value to decode.
func (c *Cursor) accept() bool {
	d, n := c.decoder, c.Node
	c.Index = slices.IndexFunc(c.fields, func(f Field) bool { return f.Name == n.Local() })
	known := c.Index >= 0 && n.Space() == d.namespace
	switch {
	case !known && d.ignoreUnknown:
		return false
	case c.Index < 0:
		d.fail("the element %s is unknown; expected %s", path(n), fieldNames(c.fields))
		return false
	case !known:
		d.fail("the element %s is in %s; expected the namespace %s", path(n), describeSpace(n.Space()), d.namespace)
		return false
	}
	bit := uint64(1) << c.Index
	if c.seen&bit != 0 && !c.fields[c.Index].Repeated {
		d.fail("the element %s is given twice; expected it once", path(n))
		return false
	}
	c.seen |= bit
	if d.isNil(n) {
		return false
	}
	c.present |= bit
	return true
}

func (d *Decoder) isNil(n *xmltree.Node) bool {
	flag, flagged := n.Attr(instanceNamespace, "nil")
	if !flagged {
		return false
	}
	isNil, ok := parseBool(flag)
	if !ok {
		d.fail("the element %s has a bad xsi:nil; expected true, false, 1 or 0", path(n))
	} else if isNil && (n.HasText() || n.FirstElement() != nil) {
		d.fail("the element %s is marked xsi:nil and has content; expected one or the other", path(n))
	}
	return isNil
}

func (d *Decoder) fail(format string, args ...any) {
	if d.err == nil {
		d.err = refuse(format, args...)
	}
}

// path names n from the Body's child down, as in Login/Client/IP.
func path(n *xmltree.Node) string {
	name := xmltree.Clip(n.Local())
	parent := n.Parent()
	if parent.Kind() != xmltree.Element || parent.Space() == namespace11 || parent.Space() == namespace12 {
		return name
	}
	return path(parent) + "/" + name
}

func fieldNames(fields []Field) string {
	if len(fields) == 0 {
		return "no content"
	}
	names := make([]string, len(fields))
	for i, field := range fields {
		names[i] = field.Name
	}
	return "only the elements " + strings.Join(names, ", ")
}
