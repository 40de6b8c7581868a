// Package textfile reads text as editors save it.
package textfile

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"unicode/utf16"
	"unicode/utf8"
)

// Decode returns UTF-8 with no byte order mark. It takes UTF-8 and UTF-16, and
// refuses anything else rather than guess at a code page.
func Decode(data []byte) ([]byte, error) {
	if IsWide(data) {
		var err error
		data, err = FromUTF16(data)
		if err != nil {
			return nil, err
		}
	}
	data = bytes.TrimPrefix(data, []byte("\uFEFF"))
	for number, line := range bytes.Split(data, []byte("\n")) {
		if !utf8.Valid(line) || bytes.IndexByte(line, 0) >= 0 {
			return nil, fmt.Errorf("line %d is not UTF-8 text; save the file as UTF-8", number+1)
		}
	}
	return data, nil
}

// IsWide reports whether data is UTF-16.
func IsWide(data []byte) bool { return wideOrder(data) != nil }

// wideOrder spots a byte order mark, or the zero byte beside a first ASCII character.
func wideOrder(data []byte) binary.ByteOrder {
	switch {
	case len(data) < 2:
		return nil
	case data[0] == 0xFF && data[1] == 0xFE, data[0] != 0 && data[1] == 0:
		return binary.LittleEndian
	case data[0] == 0xFE && data[1] == 0xFF, data[0] == 0 && data[1] != 0:
		return binary.BigEndian
	}
	return nil
}

// FromUTF16 converts data to UTF-8. The caller must have checked it with IsWide.
func FromUTF16(data []byte) ([]byte, error) {
	order := wideOrder(data)
	if len(data)%2 != 0 {
		return nil, errors.New("the file is UTF-16, but ends in the middle of a character")
	}
	text := make([]byte, 0, len(data))
	for ; len(data) > 0; data = data[2:] {
		r := rune(order.Uint16(data))
		if utf16.IsSurrogate(r) {
			if len(data) >= 4 {
				data = data[2:]
			}
			r = utf16.DecodeRune(r, rune(order.Uint16(data)))
			if r == utf8.RuneError {
				return nil, errors.New("the file is UTF-16, but holds half of a character")
			}
		}
		text = utf8.AppendRune(text, r)
	}
	return text, nil
}
