package xmltree

import (
	"errors"
	"strconv"
)

// These are the escapes of canonical XML, so what we write survives any reader unchanged.
var (
	textEscapes = [256]string{'&': "&amp;", '<': "&lt;", '>': "&gt;", '\r': "&#xD;"}
	attrEscapes = [256]string{'&': "&amp;", '<': "&lt;", '"': "&quot;", '\t': "&#x9;", '\n': "&#xA;", '\r': "&#xD;"}
)

// AppendText appends s, escaped as the content of an element. If XML cannot carry s, it
// returns dst as it was, and an error that does not quote s.
func AppendText(dst []byte, s string) ([]byte, error) {
	return appendEscaped(dst, s, &textEscapes)
}

// AppendAttr is AppendText for an attribute value between double quotes.
func AppendAttr(dst []byte, s string) ([]byte, error) {
	return appendEscaped(dst, s, &attrEscapes)
}

func appendEscaped(dst []byte, s string, escapes *[256]string) ([]byte, error) {
	if i := firstBadChar(s); i >= 0 {
		return dst, errors.New("the text holds " + badCharCause(s[i:]))
	}
	done := 0
	for i := range len(s) {
		if escape := escapes[s[i]]; escape != "" {
			dst = append(append(dst, s[done:i]...), escape...)
			done = i + 1
		}
	}
	return append(dst, s[done:]...), nil
}

// Writable quotes text that XML cannot carry, for a message that must go out whatever it says.
func Writable(text string) string {
	if _, err := AppendText(nil, text); err != nil {
		return strconv.QuoteToASCII(text)
	}
	return text
}
