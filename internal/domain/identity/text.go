package identity

import (
	"errors"
	"fmt"
	"net/mail"
	"regexp"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/cases"
	"golang.org/x/text/unicode/norm"

	"github.com/signhub/signhub/internal/domain/actor"
)

// MaxNameLength is the most characters in a login, name, account, group or role.
const MaxNameLength = 128

var phonePattern = regexp.MustCompile(`^\+?[0-9(][0-9 ().-]{2,30}$`)

// Fold returns the form in which names are compared: without regard to case,
// surrounding spaces or Unicode normal form.
func Fold(name string) string {
	// cases.Fold only swaps the case of Cherokee letters, which ToLower then settles.
	folded := strings.ToLower(cases.Fold().String(norm.NFKC.String(name)))
	return strings.TrimSpace(norm.NFKC.String(folded))
}

// cleanName admits only text that every door can carry unchanged.
func cleanName(text string) (string, error) {
	if !utf8.ValidString(text) {
		return "", errors.New("it is not valid UTF-8")
	}
	text = norm.NFC.String(strings.TrimSpace(text))
	if text == "" {
		return "", errors.New("it must not be empty")
	}
	if utf8.RuneCountInString(text) > MaxNameLength {
		return "", fmt.Errorf("it is longer than %d characters", MaxNameLength)
	}
	for _, r := range text {
		if unicode.In(r, unicode.Cc, unicode.Zl, unicode.Zp, unicode.Noncharacter_Code_Point) || r == utf8.RuneError {
			return "", fmt.Errorf("it holds the character %U, which is not text", r)
		}
	}
	return text, nil
}

// cleanIdentifier also refuses invisible characters, with which two names would look alike.
func cleanIdentifier(text string) (string, error) {
	for _, r := range text {
		if unicode.In(r, unicode.Cf, unicode.Other_Default_Ignorable_Code_Point, unicode.Variation_Selector) {
			return "", fmt.Errorf("it holds the invisible character %U", r)
		}
	}
	return cleanName(text)
}

func cleanLogin(text string) (string, error) {
	if folded := Fold(text); folded == everyone || folded == actor.Local().Login || strings.ContainsAny(folded, `:\`) {
		return "", fmt.Errorf(`%.140q cannot be a login name: %q, %q, colons and backslashes are reserved`, text, everyone, actor.Local().Login)
	}
	return cleanIdentifier(text)
}

func cleanEmail(text string) (string, error) {
	if address, err := mail.ParseAddress(text); err != nil || address.Address != text {
		return "", fmt.Errorf("%.140q is not an e-mail address", text)
	}
	return cleanIdentifier(text)
}

func cleanPhone(text string) (string, error) {
	if !phonePattern.MatchString(text) {
		return "", fmt.Errorf("%.40q is not a phone number", text)
	}
	return text, nil
}

func optional(clean func(string) (string, error)) func(string) (string, error) {
	return func(text string) (string, error) {
		if text == "" {
			return "", nil
		}
		return clean(text)
	}
}
