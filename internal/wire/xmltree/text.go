package xmltree

import (
	"strconv"
	"strings"
	"unicode/utf16"
	"unicode/utf8"
)

var (
	lineEnds        = strings.NewReplacer("\r\n", "\n", "\r", "\n")
	attributeSpaces = strings.NewReplacer("\r\n", " ", "\r", " ", "\n", " ", "\t", " ")
	entities        = map[string]rune{"amp": '&', "lt": '<', "gt": '>', "quot": '"', "apos": '\''}
)

func normaliseLineEnds(s string) string {
	if strings.IndexByte(s, '\r') < 0 {
		return s
	}
	return lineEnds.Replace(s)
}

func normaliseAttribute(s string) string {
	for i := range len(s) {
		if s[i] < ' ' {
			return attributeSpaces.Replace(s)
		}
	}
	return s
}

// text reads character data up to the next markup.
func (p *parser) text() error {
	if p.depth == 0 {
		if !p.skipSpace() {
			return p.fail("text outside the root element")
		}
		return nil
	}
	raw, _, _ := strings.Cut(p.src[p.pos:], "<")
	if i := strings.Index(raw, "]]>"); i >= 0 {
		p.pos += i
		return p.fail(`"]]>" in text; write ">" as &gt;`)
	}
	text, err := p.expand(raw, normaliseLineEnds)
	p.addText(text)
	return err
}

func (p *parser) attributeValue() (string, error) {
	raw, ok := p.quotedValue()
	if !ok {
		return "", p.fail(`an attribute is not of the form name="value"`)
	}
	if strings.IndexByte(raw, '<') >= 0 {
		return "", p.fail(`"<" in an attribute value; write it as &lt;`)
	}
	p.pos -= len(raw) + 1
	value, err := p.expand(raw, normaliseAttribute)
	p.pos++
	return value, err
}

// expand moves past raw, which is next in the input, and replaces its references. Only the
// literal parts are normalised: a reference is how a CR or tab survives.
func (p *parser) expand(raw string, normalise func(string) string) (string, error) {
	end := p.pos + len(raw)
	var expanded []byte
	for {
		literal, rest, found := strings.Cut(raw, "&")
		if !found {
			p.pos = end
			if expanded == nil {
				return normalise(raw), nil
			}
			return string(append(expanded, normalise(raw)...)), nil
		}
		p.pos = end - len(rest)
		r, rest, cause := reference(rest)
		if cause != "" {
			return "", p.fail("%s", cause)
		}
		expanded = utf8.AppendRune(append(expanded, normalise(literal)...), r)
		raw = rest
	}
}

// reference reads what follows an ampersand. The cause is "" if it is good.
func reference(s string) (r rune, rest, cause string) {
	name, rest, found := strings.Cut(s, ";")
	if r, ok := entities[name]; ok && found {
		return r, rest, ""
	}
	r, ok := codePoint(name)
	if !ok || !found {
		return 0, "", `"&" starts neither a character reference nor one of XML's five entities; write it as &amp;`
	}
	if utf16.IsSurrogate(r) {
		// Axis 1.4 writes a character beyond U+FFFF as a reference to each UTF-16 half.
		name, rest, found = strings.Cut(rest, ";")
		name, adjacent := strings.CutPrefix(name, "&")
		low, _ := codePoint(name)
		r = utf16.DecodeRune(r, low)
		if r == utf8.RuneError || !found || !adjacent {
			return 0, "", "a character reference is half of a surrogate pair"
		}
	}
	if !isChar(r) {
		return 0, "", "a character reference names a character that XML cannot carry"
	}
	return r, rest, ""
}

func codePoint(name string) (rune, bool) {
	digits, ok := strings.CutPrefix(name, "#")
	if !ok {
		return 0, false
	}
	base := 10
	if hex, ok := strings.CutPrefix(digits, "x"); ok {
		digits = hex
		base = 16
	}
	n, err := strconv.ParseUint(digits, base, 31)
	return rune(n), err == nil
}

func (p *parser) addText(s string) {
	if p.piece == "" && len(p.joined) == 0 {
		p.piece = s
		return
	}
	p.joined = append(append(p.joined, p.piece...), s...)
	p.piece = ""
}

func (p *parser) flushText() {
	if len(p.joined) > 0 {
		p.piece = string(p.joined)
		p.joined = p.joined[:0]
	}
	if p.piece != "" {
		p.add(Text).value = p.piece
		p.piece = ""
	}
}
