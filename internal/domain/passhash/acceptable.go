package passhash

import (
	"slices"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"

	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/policy"
)

// These are the refusals that a door may put into its own words.
var (
	ErrCommon = fault.New(fault.InvalidRequest,
		"the password is too common, or is little more than a common one, the login name or another name that "+
			"a guesser would know (password.refuse_common, password.also_refuse, password.context_words); "+
			"choose several unrelated words")
	ErrReused = fault.New(fault.InvalidRequest, "the password is the present one, or a recent one (password.history)")
)

// A Screen is what a hub knows of bad passwords besides its policy. The zero Screen has the built-in lists.
type Screen struct {
	// PublicURL is the hub's own.
	PublicURL string
	Breached  BreachList
}

// Acceptable refuses a new password that the policy does not allow to the user with that login and name.
func (s Screen) Acceptable(password, login, name string, rules policy.Password) error {
	if len(password) > MaxBytes {
		return fault.New(fault.InvalidRequest, "the password is longer than %d bytes", MaxBytes)
	}
	if !utf8.ValidString(password) {
		return fault.New(fault.InvalidRequest, "the password is not valid UTF-8")
	}
	normal := norm.NFKC.String(password)
	if utf8.RuneCountInString(normal) < rules.MinLength {
		const format = "the password is shorter than %d characters (password.min_length)"
		return fault.New(fault.InvalidRequest, format, rules.MinLength)
	}
	folded := fold(password)
	same := func(other string) bool { return fold(strings.TrimSpace(other)) == folded }
	if slices.ContainsFunc(strings.Split(rules.AlsoRefuse, ","), same) || s.Breached.has(password) {
		return ErrCommon
	}
	words := wordsIn(strings.Split(rules.ContextWords, ",")...)
	if rules.RefuseCommon {
		if same(login) || isCommon(folded) {
			return ErrCommon
		}
		words = slices.Concat(words, wordsIn(productName, hostName(s.PublicURL), login, name))
	}
	if isMadeOf(folded, words) {
		return ErrCommon
	}
	return nil
}

// fold removes the differences of case and width, which add next to nothing to a guesser's work.
func fold(text string) string { return strings.ToLower(norm.NFKC.String(text)) }
