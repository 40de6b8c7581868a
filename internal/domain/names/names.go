// Package names checks the names of users, groups, roles and applications, so that every door can carry them.
package names

import (
	"errors"
	"fmt"
	"regexp"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"
)

// maxLength is the most characters in a name.
const maxLength = 128

var attributePattern = regexp.MustCompile(`^[A-Za-z][A-Za-z0-9_-]{0,63}$`)

// Clean trims and normalises a name that people read, and refuses one that is not plain text.
func Clean(text string) (string, error) {
	if !utf8.ValidString(text) {
		return "", errors.New("it is not valid UTF-8")
	}
	text = norm.NFC.String(strings.TrimSpace(text))
	if text == "" {
		return "", errors.New("it must not be empty")
	}
	if utf8.RuneCountInString(text) > maxLength {
		return "", fmt.Errorf("it is longer than %d characters", maxLength)
	}
	for _, r := range text {
		if unicode.In(r, unicode.Cc, unicode.Zl, unicode.Zp, unicode.Noncharacter_Code_Point) || r == utf8.RuneError {
			return "", fmt.Errorf("it holds the character %U, which is not text", r)
		}
	}
	return text, nil
}

// CleanIdentifier is Clean for a name that programs compare. It also refuses invisible characters,
// with which two different names would look alike.
func CleanIdentifier(text string) (string, error) {
	for _, r := range text {
		if unicode.In(r, unicode.Cf, unicode.Other_Default_Ignorable_Code_Point, unicode.Variation_Selector) {
			return "", fmt.Errorf("it holds the invisible character %U", r)
		}
	}
	return Clean(text)
}

// IsAttribute reports whether the text can name a user's attribute, and so a claim.
func IsAttribute(text string) bool { return attributePattern.MatchString(text) }

// Optional returns a check that accepts the empty text, and passes any other to clean.
func Optional(clean func(string) (string, error)) func(string) (string, error) {
	return func(text string) (string, error) {
		if text == "" {
			return "", nil
		}
		return clean(text)
	}
}
