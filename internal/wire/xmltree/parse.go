package xmltree

import (
	"fmt"
	"strings"
	"sync"
)

// MaxDepth is how deeply elements may nest.
const MaxDepth = 64

const (
	byteOrderMark = "\uFEFF"
	maxSlab       = 512
	maxPooledSize = 64 << 10
)

// SyntaxError says why a document was refused. It never quotes text or attribute values.
type SyntaxError struct {
	Line  int
	Cause string
}

func (e *SyntaxError) Error() string { return fmt.Sprintf("line %d: %s", e.Line, e.Cause) }

type parser struct {
	src   string
	pos   int
	open  *Node // the innermost open element, or the document
	last  *Node // its last child so far
	depth int
	slab  []Node

	// headOnly ends the reading after the root's first child element.
	headOnly bool

	// Text waits here until the next node. While it is one unchanged piece of src it is not copied.
	piece  string
	joined []byte

	attrs    []Attr // of the tag being read
	scope    map[string]string
	shadowed []binding
	marks    [MaxDepth]int // len(shadowed) outside each open element
}

// parsers holds scratch space only. Whatever a tree needs of it is copied out.
var parsers = sync.Pool{New: func() any { return &parser{scope: map[string]string{}} }}

// Parse reads a document and returns its root element. The error is a *SyntaxError.
//
// The data must be UTF-8, with or without a byte order mark, whatever its declaration says:
// see DeclaredEncoding. The tree has its own copy of the data, so the caller may reuse that,
// and may keep the tree's nodes and strings for as long as it likes.
func Parse(data []byte) (*Node, error) { return parse(data, false) }

// ParseHead is Parse as far as the end of the root's first child element. What follows may be missing or
// malformed, so the caller must not take the result for the document.
func ParseHead(data []byte) (*Node, error) {
	if i := firstBadChar(string(data)); i >= 0 {
		data = data[:i]
	}
	return parse(data, true)
}

func parse(data []byte, headOnly bool) (*Node, error) {
	p := parsers.Get().(*parser)
	p.headOnly = headOnly
	p.src = strings.TrimPrefix(string(data), byteOrderMark)
	// Most elements have two tags and one text, so this is close to the number of nodes.
	p.slab = make([]Node, min(strings.Count(p.src, "<")+1, maxSlab))
	root, err := p.document()
	if len(data) <= maxPooledSize {
		p.reset()
		parsers.Put(p)
	}
	return root, err
}

func (p *parser) reset() {
	clear(p.scope)
	clear(p.attrs[:cap(p.attrs)])
	clear(p.shadowed[:cap(p.shadowed)])
	*p = parser{scope: p.scope, attrs: p.attrs[:0], shadowed: p.shadowed[:0], joined: p.joined[:0]}
}

func (p *parser) document() (*Node, error) {
	if i := firstBadChar(p.src); i >= 0 {
		p.pos = i
		return nil, p.fail("the document holds %s", badCharCause(p.src[i:]))
	}
	if _, err := p.declaration(); err != nil {
		return nil, err
	}
	p.open = p.newNode()
	var root *Node
	for p.pos < len(p.src) {
		var err error
		switch {
		case p.src[p.pos] != '<':
			err = p.text()
		case p.take("</"):
			err = p.endTag()
		case p.take("<?"):
			err = p.instruction()
		case p.take("<!"):
			err = p.commentOrCDATA()
		case p.depth > 0:
			_, err = p.startTag()
		case root == nil:
			root, err = p.startTag()
		default:
			err = p.fail("a second root element")
		}
		if err != nil {
			return nil, err
		}
		if p.headOnly && p.depth == 1 && p.last != nil && p.last.kind == Element {
			return root, nil
		}
	}
	if p.depth > 0 {
		return nil, p.fail("the document ends before <%s> is closed", Clip(p.open.name))
	}
	if root == nil {
		return nil, p.fail("the document has no root element")
	}
	return root, nil
}

func (p *parser) commentOrCDATA() error {
	switch {
	case p.take("--"):
		if _, ok := p.until("--"); !ok {
			return p.fail("a comment is not closed")
		}
		if !p.take(">") {
			return p.fail(`"--" inside a comment`)
		}
		return nil
	case p.take("[CDATA["):
		if p.depth == 0 {
			return p.fail("text outside the root element")
		}
		text, ok := p.until("]]>")
		if !ok {
			return p.fail("a CDATA section is not closed")
		}
		p.addText(normaliseLineEnds(text))
		return nil
	case p.take("DOCTYPE"):
		return p.fail("a DTD (DOCTYPE) is not allowed")
	}
	return p.fail(`"<!" starts neither a comment nor a CDATA section, and a DTD is not allowed`)
}

func (p *parser) instruction() error {
	target := p.name()
	if target == "" {
		return p.fail("a processing instruction has no target")
	}
	if strings.EqualFold(target, "xml") {
		return p.fail("the XML declaration must be well-formed and come first, with not even white space before it")
	}
	spaced := p.skipSpace()
	content, ok := p.until("?>")
	if !ok || !spaced && content != "" {
		return p.fail("a processing instruction is malformed")
	}
	p.flushText()
	n := p.add(Instruction)
	n.name = target
	n.value = normaliseLineEnds(content)
	return nil
}

func (p *parser) newNode() *Node {
	if len(p.slab) == 0 {
		p.slab = make([]Node, min((len(p.src)-p.pos)/32+4, maxSlab))
	}
	n := &p.slab[0]
	p.slab = p.slab[1:]
	return n
}

// add appends a child to the open element.
func (p *parser) add(kind Kind) *Node {
	n := p.newNode()
	n.kind = kind
	n.parent = p.open
	if p.last == nil {
		p.open.first = n
	} else {
		p.last.next = n
	}
	p.last = n
	return n
}

func (p *parser) take(prefix string) bool {
	if !strings.HasPrefix(p.src[p.pos:], prefix) {
		return false
	}
	p.pos += len(prefix)
	return true
}

// until returns what comes before end, and moves past end.
func (p *parser) until(end string) (string, bool) {
	before, _, found := strings.Cut(p.src[p.pos:], end)
	if found {
		p.pos += len(before) + len(end)
	}
	return before, found
}

func (p *parser) skipSpace() bool {
	start := p.pos
	for p.pos < len(p.src) && isSpace(p.src[p.pos]) {
		p.pos++
	}
	return p.pos > start
}

func (p *parser) name() string {
	start := p.pos
	p.pos += nameLength(p.src[start:])
	return p.src[start:p.pos]
}

func (p *parser) fail(format string, args ...any) error {
	read := p.src[:p.pos]
	line := 1 + strings.Count(read, "\n") + strings.Count(read, "\r") - strings.Count(read, "\r\n")
	return &SyntaxError{Line: line, Cause: fmt.Sprintf(format, args...)}
}
