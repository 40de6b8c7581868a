package xmltree

import "unicode/utf8"

const (
	eachByte = 0x0101010101010101
	highBits = 0x80 * eachByte
)

// firstBadChar is the offset of the first thing in s that is not an XML character in UTF-8, or -1.
func firstBadChar(s string) int {
	for i := 0; i < len(s); {
		if len(s)-i >= 8 && printableASCII(s[i:i+8]) {
			i += 8
			continue
		}
		r, size := utf8.DecodeRuneInString(s[i:])
		if !isChar(r) || r == utf8.RuneError && size == 1 {
			return i
		}
		i += size
	}
	return -1
}

// printableASCII tests eight bytes at once: each must be from 0x20 to 0x7F.
func printableASCII(s string) bool {
	_ = s[7]
	word := uint64(s[0]) | uint64(s[1])<<8 | uint64(s[2])<<16 | uint64(s[3])<<24 |
		uint64(s[4])<<32 | uint64(s[5])<<40 | uint64(s[6])<<48 | uint64(s[7])<<56
	return (word|(word-0x20*eachByte))&highBits == 0
}

// badCharCause describes what firstBadChar found at the start of s, without quoting it.
func badCharCause(s string) string {
	if r, size := utf8.DecodeRuneInString(s); r == utf8.RuneError && size == 1 {
		return "bytes that are not valid UTF-8"
	}
	return "a character that XML cannot carry, such as a control character"
}

func isChar(r rune) bool {
	if r < 0x20 {
		return r == '\t' || r == '\n' || r == '\r'
	}
	return r <= 0xD7FF || r >= 0xE000 && r <= 0xFFFD || r >= 0x10000 && r <= utf8.MaxRune
}

func isSpace(c byte) bool { return c == ' ' || c == '\n' || c == '\t' || c == '\r' }

// TrimSpace removes XML's four white space characters, and no others, from both ends.
func TrimSpace(s string) string {
	for s != "" && isSpace(s[0]) {
		s = s[1:]
	}
	for s != "" && isSpace(s[len(s)-1]) {
		s = s[:len(s)-1]
	}
	return s
}

// nameLength is the length of the name without a colon that starts s, or 0.
func nameLength(s string) int {
	for i, r := range s {
		if r|0x20 >= 'a' && r|0x20 <= 'z' {
			continue
		}
		if !startsName(r) && (i == 0 || !continuesName(r)) {
			return i
		}
	}
	return len(s)
}

// startsName is NameStartChar of XML 1.0, fifth edition, less ASCII letters and the colon.
func startsName(r rune) bool {
	if r < 0xC0 {
		return r == '_'
	}
	return r <= 0x2FF && r != 0xD7 && r != 0xF7 ||
		r >= 0x370 && r <= 0x1FFF && r != 0x37E ||
		r == 0x200C || r == 0x200D ||
		r >= 0x2070 && r <= 0x218F ||
		r >= 0x2C00 && r <= 0x2FEF ||
		r >= 0x3001 && r <= 0xD7FF ||
		r >= 0xF900 && r <= 0xFDCF ||
		r >= 0xFDF0 && r <= 0xFFFD ||
		r >= 0x10000 && r <= 0xEFFFF
}

func continuesName(r rune) bool {
	return r >= '0' && r <= '9' || r == '-' || r == '.' || r == 0xB7 ||
		r >= 0x300 && r <= 0x36F || r == 0x203F || r == 0x2040
}

// Clip shortens a name from a document, so that an error can quote it.
func Clip(name string) string {
	end := 100
	if len(name) <= end {
		return name
	}
	for end > 0 && !utf8.RuneStart(name[end]) {
		end--
	}
	return name[:end] + "..."
}
