package xmlsig

import (
	"fmt"
	"iter"
	"strings"
	"time"

	"github.com/signhub/signhub/internal/wire/xmltree"
)

// A reader takes a header apart. It keeps the first error, and its methods accept a nil node, so
// that a caller checks once, at the end. Errors never quote an element's text.
type reader struct{ err error }

func (r *reader) fail(format string, args ...any) {
	if r.err == nil {
		r.err = fmt.Errorf(format, args...)
	}
}

func elements(parent *xmltree.Node) iter.Seq[*xmltree.Node] {
	return func(yield func(*xmltree.Node) bool) {
		if parent == nil {
			return
		}
		for n := parent.FirstElement(); n != nil; n = n.NextElement() {
			if !yield(n) {
				return
			}
		}
	}
}

func (r *reader) optional(parent *xmltree.Node, space, local string) (found *xmltree.Node) {
	for n := range elements(parent) {
		if n.Is(space, local) {
			if found != nil {
				r.fail("%s holds more than one %s", parent.Local(), local)
			}
			found = n
		}
	}
	return found
}

func (r *reader) required(parent *xmltree.Node, space, local string) *xmltree.Node {
	found := r.optional(parent, space, local)
	if found == nil && parent != nil {
		r.fail("%s lacks %s in the namespace %s", parent.Local(), local, space)
	}
	return found
}

func (r *reader) text(n *xmltree.Node) string {
	if n == nil {
		return ""
	}
	if n.FirstElement() != nil {
		r.fail("%s holds an element; expected only text", n.Local())
	}
	return n.Text()
}

func (r *reader) base64(n *xmltree.Node) []byte {
	if encoding := attribute(n, "EncodingType"); encoding != "" && !strings.HasSuffix(encoding, "Base64Binary") {
		r.fail("%s has an EncodingType other than Base64Binary", n.Local())
	}
	value, ok := xmltree.ParseBase64(r.text(n))
	if !ok {
		r.fail("%s is not base64", n.Local())
	}
	return value
}

func (r *reader) time(n *xmltree.Node) time.Time {
	if n == nil {
		return time.Time{}
	}
	value, ok := xmltree.ParseTime(r.text(n))
	if !ok || value.IsZero() {
		r.fail("%s is not a time such as 2030-01-31T09:30:00Z", n.Local())
	}
	return value
}

func attribute(n *xmltree.Node, local string) string {
	if n == nil {
		return ""
	}
	value, _ := n.Attr("", local)
	return xmltree.TrimSpace(value)
}

// indexIDs maps each id to its element. It also refuses a second Body anywhere, the mark of a
// signed one that was moved aside.
func (r *reader) indexIDs(n, body *xmltree.Node, ids map[string]*xmltree.Node) {
	if n != body && n.Is(body.Space(), "Body") {
		r.fail("the message holds a second Body")
	}
	for a := range n.Attrs() {
		if !isID(a) {
			continue
		}
		if other := ids[a.Value]; other != nil && other != n {
			r.fail("two elements have the id %q", xmltree.Clip(a.Value))
		}
		ids[a.Value] = n
	}
	for child := range elements(n) {
		r.indexIDs(child, body, ids)
	}
}

// isID reports whether any known signer would name an element by this attribute.
func isID(a xmltree.Attr) bool {
	switch a.Space {
	case namespaceUtility:
		return a.Local == "Id"
	case xmltree.XMLNamespace:
		return a.Local == "id"
	case "":
		return strings.EqualFold(a.Local, "id")
	}
	return false
}

// target finds the element that the URI of a reference names.
func (r *reader) target(reference *xmltree.Node, ids map[string]*xmltree.Node) *xmltree.Node {
	uri := attribute(reference, "URI")
	id, local := strings.CutPrefix(uri, "#")
	if !local || id == "" || ids[id] == nil {
		r.fail("the Reference %q does not name an element of this message by its id", xmltree.Clip(uri))
	}
	return ids[id]
}
