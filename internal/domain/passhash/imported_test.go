package passhash

import (
	"encoding/base64"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/crypto/bcrypt"
)

// These are hashcat's published examples for its modes 3200, 111 and 141.
var importedHashes = []string{
	"$2a$05$LhayLxezLhK1LhWvKxCyLOj0j1u.Kj0jZ0pEmm134uzrQlFvQJLF6",
	"{SSHA}AZKja92fbuuB9SpRlHqaoXxbTc43Mzc2MDM1Ng==",
	"{ASPNET}bEtiVGhPNlZpcUN4a3ExTg==$utkfN0EOgljbv5FoZ6+AcZD5iLk=",
}

func TestAnImportedHashMatchesOnlyItsPassword(t *testing.T) {
	h := NewHasher(fixed(Cost{MemoryKiB: 8, Passes: 1}))
	for _, hash := range importedHashes {
		for password, want := range map[string]bool{"hashcat": true, "Hashcat": false, "": false} {
			got, err := h.Matches(t.Context(), password, hash)
			require.NoError(t, err)
			assert.Equal(t, want, got, hash)
		}
	}
}

func TestAHashThatCannotBeCheckedIsNotImported(t *testing.T) {
	zeros := func(count int) string { return base64.StdEncoding.EncodeToString(make([]byte, count)) }
	for name, hash := range map[string]string{
		"no hash at all":           "plain",
		"an unknown scheme":        "{MD5}AAAA",
		"an unclosed scheme":       "{SSHA",
		"Argon2id":                 "$argon2id$v=19$m=4000000000",
		"bcrypt that is too slow":  strings.Replace(importedHashes[0], "$05$", "$15$", 1),
		"bcrypt that is too long":  importedHashes[0] + "A",
		"SSHA without a salt":      "{SSHA}" + zeros(20),
		"SSHA that is too long":    "{SSHA}" + zeros(129),
		"ASP.NET without a hash":   "{ASPNET}AAAA",
		"ASP.NET with a bad salt":  "{ASPNET}?$" + zeros(20),
		"ASP.NET with a long salt": "{ASPNET}" + zeros(129) + "$" + zeros(20),
	} {
		assert.Error(t, CheckImported(hash), name)
	}
}

func TestAnEmptyPasswordDoesNotMatchItsOwnImportedHash(t *testing.T) {
	hash, err := bcrypt.GenerateFromPassword(nil, bcrypt.MinCost)
	require.NoError(t, err)
	matched, err := NewHasher(fixed(cheap)).Matches(t.Context(), "", string(hash))
	require.NoError(t, err)
	assert.False(t, matched)
}
