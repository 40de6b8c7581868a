package textfile

import (
	"bytes"
	"slices"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/htmlindex"
)

// UTF8 is what Named returns for any spelling of UTF-8.
const UTF8 = "utf-8"

const (
	latin1 = "iso-8859-1"
	ascii  = "us-ascii"
)

// aliases are the names of Java and Windows that the web's list lacks, and those that it gives
// to windows-1252 although XML does not.
var aliases = map[string]string{
	"cp936": "gbk", "ms936": "gbk", "windows-936": "gbk", "euc-cn": "gbk", "euc_cn": "gbk",
	"cp950": "big5", "ms950": "big5", "cp932": "shift_jis", "cp65001": UTF8,
	latin1: latin1, "iso8859-1": latin1, "iso8859_1": latin1, "iso_8859-1": latin1,
	"8859_1": latin1, "latin1": latin1, "latin-1": latin1,
	ascii: ascii, "ascii": ascii,
}

// Named returns the usual name of an encoding, or false if Convert does not know it.
func Named(label string) (name string, known bool) {
	label = strings.ToLower(strings.TrimSpace(label))
	if alias, found := aliases[label]; found {
		return alias, true
	}
	encoding, err := htmlindex.Get(label)
	if err != nil {
		return "", false
	}
	name, err = htmlindex.Name(encoding)
	return name, err == nil && name != "replacement" && name != "x-user-defined"
}

// Convert returns data as UTF-8, or false if it is not valid in the encoding, which Named must have returned.
func Convert(data []byte, name string) (text []byte, valid bool) {
	encoding, err := htmlindex.Get(name)
	switch {
	case name == UTF8:
		return data, utf8.Valid(data)
	case name == ascii:
		return data, IsASCII(data)
	case name == latin1:
		encoding = charmap.ISO8859_1
	case err != nil:
		return nil, false
	}
	// Decoders mark a bad byte with the replacement character, and report no error.
	text, err = encoding.NewDecoder().Bytes(data)
	return text, err == nil && !bytes.ContainsRune(text, utf8.RuneError)
}

// IsASCII reports whether data reads alike in every encoding but UTF-16.
func IsASCII(data []byte) bool {
	return !slices.ContainsFunc(data, func(b byte) bool { return b >= utf8.RuneSelf || b == 0x1B })
}
