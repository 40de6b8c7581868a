package passhash

import (
	"encoding/json"
	"slices"
	"strings"
	"sync"
	"unicode/utf8"

	"github.com/ccojocar/zxcvbn-go/data"
	"golang.org/x/text/unicode/norm"

	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/policy"
)

// common is zxcvbn's list of the passwords that leak most often.
var common = sync.OnceValue(func() []string {
	var file struct{ List []string }
	if err := json.Unmarshal(data.MustAsset("data/Passwords.json"), &file); err != nil {
		panic(err) // The list is compiled in, so it always parses.
	}
	slices.Sort(file.List)
	return file.List
})

// These are the refusals that a door may put into its own words.
var (
	ErrCommon = fault.New(fault.InvalidRequest,
		"the password is too common, or is the login name (password.refuse_common, password.also_refuse)")
	ErrReused = fault.New(fault.InvalidRequest, "the password is the present one, or a recent one (password.history)")
)

// Acceptable refuses a new password that the policy does not allow.
func Acceptable(password, login string, rules policy.Password) error {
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
	folded := strings.ToLower(normal)
	same := func(other string) bool { return strings.EqualFold(strings.TrimSpace(other), folded) }
	_, isCommon := slices.BinarySearch(common(), folded)
	if rules.RefuseCommon && (isCommon || same(login)) {
		return ErrCommon
	}
	if slices.ContainsFunc(strings.Split(rules.AlsoRefuse, ","), same) {
		return ErrCommon
	}
	return nil
}
