// Package typedcode makes and reads the random codes that people type: activation serials, link codes and invitations.
package typedcode

import (
	"bytes"
	"crypto/rand"
	"crypto/sha256"
	"slices"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"
)

// alphabet is Crockford's: it has no I, L, O or U.
const alphabet = "0123456789ABCDEFGHJKMNPQRSTVWXYZ"

// The characters of a serial and of a link code, the check character included. Each of the rest carries five bits.
const (
	SerialLength   = 28
	LinkCodeLength = 12
)

// New returns a random code, in groups of four.
func New(length int) string {
	code := make([]byte, length-1)
	_, _ = rand.Read(code) // never fails
	for i := range code {
		code[i] = alphabet[code[i]%32]
	}
	code = append(code, checkCharacter(string(code)))
	groups := slices.Collect(slices.Chunk(code, 4))
	return string(bytes.Join(groups, []byte("-")))
}

// checkCharacter is Luhn's, modulo 32: it catches any one wrong character, and nearly every swap of neighbours.
func checkCharacter(body string) byte {
	sum := 0
	for i := range len(body) {
		value := strings.IndexByte(alphabet, body[len(body)-1-i]) * (2 - i%2)
		sum += value/32 + value%32
	}
	return alphabet[(32-sum%32)%32]
}

var lookAlikes = strings.NewReplacer("O", "0", "I", "1", "L", "1")

// Clean reads a code as a person types it, or returns false if it is mistyped.
func Clean(typed string, length int) (string, bool) {
	code := lookAlikes.Replace(strings.Map(func(r rune) rune {
		if unicode.IsSpace(r) || unicode.Is(unicode.Pd, r) {
			return -1
		}
		return unicode.ToUpper(r)
	}, norm.NFKC.String(typed)))
	if len(code) != length || strings.Trim(code, alphabet) != "" {
		return code, false
	}
	return code, code[length-1] == checkCharacter(code[:length-1])
}

// HashSerial returns what to store of a code of SerialLength. A mistyped code's hash matches no good one's.
func HashSerial(typed string) []byte {
	cleaned, _ := Clean(typed, SerialLength)
	sum := sha256.Sum256([]byte(cleaned))
	return sum[:]
}
