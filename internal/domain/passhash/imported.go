package passhash

import (
	"crypto/sha1" //nolint:gosec // These are other systems' hashes, and each is replaced at its first use.
	"crypto/subtle"
	"encoding/base64"
	"encoding/binary"
	"fmt"
	"slices"
	"strings"
	"unicode/utf16"

	"golang.org/x/crypto/bcrypt"
)

const (
	// maxBcryptCost keeps one imported hash from holding a worker for long.
	maxBcryptCost = 14
	bcryptLength  = 60
	// maxDecodedBytes bounds the part of a SHA-1 hash that holds the salt.
	maxDecodedBytes = 128
)

var errUnknownHash = fmt.Errorf(
	"expected bcrypt of cost %d or less, {SSHA}, or ASP.NET Membership's SHA-1 as {ASPNET}SALT$HASH", maxBcryptCost)

// CheckImported refuses a hash of another system's that Matches could not check.
func CheckImported(hash string) error {
	_, err := parseImported(hash)
	return err
}

// IsImported reports whether a hash is another system's.
func IsImported(hash string) bool { return hash != "" && !strings.HasPrefix(hash, "$argon2id$") }

// A matcher checks a password against one hash. It takes the password as it was typed,
// because the system that made an imported hash did not normalise it.
type matcher func(password string) bool

func parseImported(hash string) (matcher, error) {
	scheme, rest := cutScheme(hash)
	switch scheme {
	case "", "CRYPT", "BCRYPT":
		return parseBcrypt(rest)
	case "SSHA":
		return parseSSHA(rest)
	case "ASPNET":
		return parseASPNET(rest)
	}
	return nil, errUnknownHash
}

// cutScheme splits "{scheme}rest", and returns the scheme in upper case. It is empty if the hash names none.
func cutScheme(hash string) (scheme, rest string) {
	end := strings.IndexByte(hash, '}')
	if !strings.HasPrefix(hash, "{") || end < 0 {
		return "", hash
	}
	return strings.ToUpper(hash[1:end]), hash[end+1:]
}

func parseBcrypt(hash string) (matcher, error) {
	cost, err := bcrypt.Cost([]byte(hash))
	if err != nil || len(hash) != bcryptLength || cost > maxBcryptCost {
		return nil, errUnknownHash
	}
	return func(password string) bool {
		return bcrypt.CompareHashAndPassword([]byte(hash), []byte(password)) == nil
	}, nil
}

// parseSSHA reads base64 of SHA-1(password, salt) followed by the salt.
func parseSSHA(hash string) (matcher, error) {
	raw, err := base64.StdEncoding.DecodeString(hash)
	if err != nil || len(raw) <= sha1.Size || len(raw) > maxDecodedBytes {
		return nil, errUnknownHash
	}
	sum, salt := raw[:sha1.Size], raw[sha1.Size:]
	return func(password string) bool { return isSHA1Of(sum, []byte(password), salt) }, nil
}

// parseASPNET reads SALT$HASH, both in base64, where the hash is SHA-1(salt, password in UTF-16LE).
func parseASPNET(hash string) (matcher, error) {
	saltText, sumText, _ := strings.Cut(hash, "$")
	salt, err := base64.StdEncoding.DecodeString(saltText)
	if err != nil || len(salt) > maxDecodedBytes {
		return nil, errUnknownHash
	}
	sum, err := base64.StdEncoding.DecodeString(sumText)
	if err != nil || len(sum) != sha1.Size {
		return nil, errUnknownHash
	}
	return func(password string) bool {
		var wide []byte
		for _, unit := range utf16.Encode([]rune(password)) {
			wide = binary.LittleEndian.AppendUint16(wide, unit)
		}
		return isSHA1Of(sum, salt, wide)
	}, nil
}

func isSHA1Of(sum []byte, parts ...[]byte) bool {
	got := sha1.Sum(slices.Concat(parts...)) //nolint:gosec // The other system chose the algorithm.
	return subtle.ConstantTimeCompare(got[:], sum) == 1
}
