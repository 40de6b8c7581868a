package returnurl

import (
	"encoding/binary"
	"encoding/hex"
	"regexp"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"
)

// escape matches a percent escape, or the %uXXXX that ASP.NET also reads.
var escape = regexp.MustCompile(`%[uU][0-9a-fA-F]{4}|%[0-9a-fA-F]{2}`)

// HoldsTicket reports whether an application could find a ticket in the URL's query, and take it for the hub's.
// It reads the query as the most lenient server would: Go's own parser skips pairs that others accept.
func HoldsTicket(target string) bool {
	target, _, _ = strings.Cut(target, "#")
	_, query, _ := strings.Cut(target, "?")
	for pair := range strings.FieldsFuncSeq(query, isPairSeparator) {
		name, _, _ := strings.Cut(pair, "=")
		if looseName(name) == "ticket" {
			return true
		}
	}
	return false
}

func isPairSeparator(r rune) bool { return r == '&' || r == ';' }

// looseName undoes escapes, and drops what a comparison by culture ignores: case, width, accents, spaces
// and invisible characters. It also drops PHP's brackets, and whatever follows a NUL.
func looseName(name string) string {
	name = escape.ReplaceAllStringFunc(strings.ReplaceAll(name, "+", " "), unescape)
	if end := strings.IndexAny(name, "[\x00"); end >= 0 {
		name = name[:end]
	}
	return strings.Map(func(r rune) rune {
		if unicode.In(r, unicode.Mn, unicode.C, unicode.Z) || r == unicode.ReplacementChar {
			return -1
		}
		// The dotless i is an I in upper case.
		return unicode.ToLower(unicode.ToUpper(r))
	}, norm.NFKD.String(name))
}

func unescape(escaped string) string {
	digits := strings.TrimLeft(escaped, "%uU")
	value, _ := hex.DecodeString(digits) // The pattern has checked the digits.
	if len(value) == 1 {
		return string(value)
	}
	return string(rune(binary.BigEndian.Uint16(value)))
}
