package identity

import (
	"fmt"
	"net/mail"
	"regexp"
	"strings"

	"golang.org/x/text/cases"
	"golang.org/x/text/unicode/norm"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/names"
)

var phonePattern = regexp.MustCompile(`^\+?[0-9(][0-9 ().-]{2,30}$`)

// Fold returns the form in which names are compared: without regard to case,
// surrounding spaces or Unicode normal form.
func Fold(name string) string {
	// cases.Fold only swaps the case of Cherokee letters, which ToLower then settles.
	folded := strings.ToLower(cases.Fold().String(norm.NFKC.String(name)))
	return strings.TrimSpace(norm.NFKC.String(folded))
}

func cleanLogin(text string) (string, error) {
	if folded := Fold(text); folded == everyone || folded == actor.Local().Login || strings.ContainsAny(folded, `:\`) {
		return "", fmt.Errorf(`%.140q cannot be a login name: %q, %q, colons and backslashes are reserved`, text, everyone, actor.Local().Login)
	}
	return names.CleanIdentifier(text)
}

func cleanEmail(text string) (string, error) {
	if address, err := mail.ParseAddress(text); err != nil || address.Address != text {
		return "", fmt.Errorf("%.140q is not an e-mail address", text)
	}
	return names.CleanIdentifier(text)
}

func cleanPhone(text string) (string, error) {
	if !phonePattern.MatchString(text) {
		return "", fmt.Errorf("%.40q is not a phone number", text)
	}
	return text, nil
}
