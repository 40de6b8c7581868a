package xmltree

import (
	"bytes"
	"strings"
)

// DeclaredEncoding is the encoding that the XML declaration of data names. It is "" if there
// is none, or if the declaration is malformed, which Parse then reports.
func DeclaredEncoding(data []byte) string {
	data = bytes.TrimPrefix(data, []byte(byteOrderMark))
	if !bytes.HasPrefix(data, []byte("<?xml")) {
		return ""
	}
	p := parser{src: string(data[:bytes.IndexByte(data, '>')+1])}
	encoding, _ := p.declaration()
	return encoding
}

func (p *parser) declaration() (encoding string, err error) {
	if len(p.src) < 6 || !isSpace(p.src[5]) || !p.take("<?xml") {
		return "", nil
	}
	if version, _ := p.setting("version"); version != "1.0" {
		return "", p.fail(`the XML declaration must start with version="1.0"`)
	}
	encoding, named := p.setting("encoding")
	if named && !isEncodingName(encoding) {
		return "", p.fail("the XML declaration has a malformed encoding name")
	}
	standalone, given := p.setting("standalone")
	p.skipSpace()
	if given && standalone != "yes" && standalone != "no" || !p.take("?>") {
		return "", p.fail("the XML declaration is malformed")
	}
	return encoding, nil
}

// setting reads ` name="value"` if that comes next.
func (p *parser) setting(name string) (string, bool) {
	start := p.pos
	if p.skipSpace() && p.take(name) {
		if value, ok := p.quotedValue(); ok {
			return value, true
		}
	}
	p.pos = start
	return "", false
}

func isEncodingName(s string) bool {
	for i, r := range s {
		letter := r|0x20 >= 'a' && r|0x20 <= 'z'
		if !letter && (i == 0 || !strings.ContainsRune("0123456789._-", r)) {
			return false
		}
	}
	return s != ""
}
