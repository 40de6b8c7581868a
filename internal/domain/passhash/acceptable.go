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
		panic(err) // it is compiled in
	}
	slices.Sort(file.List)
	return file.List
})

// Acceptable refuses a new password that the policy does not allow.
func Acceptable(password, login string, rules policy.Password) error {
	folded := strings.ToLower(norm.NFKC.String(password))
	same := func(other string) bool { return strings.EqualFold(strings.TrimSpace(other), folded) }
	_, isCommon := slices.BinarySearch(common(), folded)
	switch {
	case len(password) > MaxBytes:
		return fault.New(fault.InvalidRequest, "the password is longer than %d bytes", MaxBytes)
	case !utf8.ValidString(password):
		return fault.New(fault.InvalidRequest, "the password is not valid UTF-8")
	case utf8.RuneCountInString(norm.NFKC.String(password)) < rules.MinLength:
		return fault.New(fault.InvalidRequest, "the password is shorter than %d characters (password.min_length)", rules.MinLength)
	case rules.RefuseCommon && (isCommon || same(login)) || slices.ContainsFunc(strings.Split(rules.AlsoRefuse, ","), same):
		return ErrCommon
	}
	return nil
}

// The refusals that a door may word for people.
var (
	ErrCommon = fault.New(fault.InvalidRequest, "the password is too common, or is the login name (password.refuse_common, password.also_refuse)")
	ErrReused = fault.New(fault.InvalidRequest, "the password is the present one, or a recent one (password.history)")
)
