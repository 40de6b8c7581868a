package passhash

import (
	"context"
	"crypto/sha1" //nolint:gosec // other systems' hashes, each replaced at its first use
	"crypto/subtle"
	"encoding/base64"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode/utf16"

	"golang.org/x/crypto/bcrypt"
)

const maxBcryptCost = 14

// CheckImported refuses a hash of another system's that Matches could not check.
func CheckImported(hash string) error {
	_, err := importedCheck(hash)
	return err
}

// IsImported reports whether a hash should be replaced, once its password is known.
func IsImported(hash string) bool { return hash != "" && !strings.HasPrefix(hash, "$argon2id$") }

// importedCheck takes a password as typed: the other system did not normalise it.
func importedCheck(hash string) (matches func(password string) bool, err error) {
	sha1Is := func(sum []byte, parts ...[]byte) bool {
		got := sha1.Sum(slices.Concat(parts...)) //nolint:gosec // as above
		return subtle.ConstantTimeCompare(got[:], sum) == 1
	}
	scheme, rest := "", hash
	if end := strings.IndexByte(hash, '}'); strings.HasPrefix(hash, "{") && end > 0 {
		scheme, rest = strings.ToUpper(hash[1:end]), hash[end+1:]
	}
	switch scheme {
	case "", "CRYPT", "BCRYPT":
		if cost, err := bcrypt.Cost([]byte(rest)); err == nil && len(rest) == 60 && cost <= maxBcryptCost {
			return func(password string) bool {
				return bcrypt.CompareHashAndPassword([]byte(rest), []byte(password)) == nil
			}, nil
		}
	case "SSHA":
		if raw, err := base64.StdEncoding.DecodeString(rest); err == nil && len(raw) > sha1.Size && len(raw) <= 128 {
			return func(password string) bool { return sha1Is(raw[:sha1.Size], []byte(password), raw[sha1.Size:]) }, nil
		}
	case "ASPNET":
		saltText, sumText, _ := strings.Cut(rest, "$")
		salt, saltErr := base64.StdEncoding.DecodeString(saltText)
		if sum, err := base64.StdEncoding.DecodeString(sumText); err == nil && saltErr == nil && len(sum) == sha1.Size && len(salt) <= 128 {
			return func(password string) bool {
				wide, _ := binary.Append(nil, binary.LittleEndian, utf16.Encode([]rune(password))) // numbers always encode
				return sha1Is(sum, salt, wide)
			}, nil
		}
	}
	return nil, fmt.Errorf("expected bcrypt of cost %d or less, {SSHA}, or ASP.NET Membership's SHA-1 as {ASPNET}SALT$HASH", maxBcryptCost)
}

// matchesImported also does the work of an ordinary hash, so that a quick one does not stand out.
func (h *Hasher) matchesImported(ctx context.Context, password, hash string) (matched bool, err error) {
	matches, err := importedCheck(hash)
	if err != nil {
		return false, errors.New("a stored password hash is malformed")
	}
	if err := h.work(ctx, func() { matched = matches(password) }); err != nil {
		return false, err
	}
	_, err = h.Hash(ctx, password)
	return matched && password != "" && err == nil, err
}
