package passhash

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/policy"
)

// These are hashcat's published examples for its modes 3200, 111 and 141.
var importedHashes = []string{
	"$2a$05$LhayLxezLhK1LhWvKxCyLOj0j1u.Kj0jZ0pEmm134uzrQlFvQJLF6",
	"{SSHA}AZKja92fbuuB9SpRlHqaoXxbTc43Mzc2MDM1Ng==",
	"{ASPNET}bEtiVGhPNlZpcUN4a3ExTg==$utkfN0EOgljbv5FoZ6+AcZD5iLk=",
}

func TestImportedHashes(t *testing.T) {
	h := NewHasher(Cost{MemoryKiB: 8, Passes: 1})
	for _, hash := range importedHashes {
		for password, want := range map[string]bool{"hashcat": true, "Hashcat": false, "": false} {
			got, err := h.Matches(t.Context(), password, hash)
			require.NoError(t, err)
			assert.Equal(t, want, got, hash)
		}
	}
	for _, hash := range []string{"plain", "{MD5}AAAA", "{SSHA}AAAA", "{ASPNET}AAAA", strings.Replace(importedHashes[0], "$05$", "$31$", 1), "$argon2id$v=19$m=4000000000"} {
		assert.Error(t, CheckImported(hash), hash)
	}
}

func TestCommonPasswordsAreRefused(t *testing.T) {
	rules := policy.Password{RefuseCommon: true, AlsoRefuse: "Example2030, 公司名称"}
	for _, password := range []string{"Password1", "ｑｗｅｒｔｙｕｉｏｐ", "12345678", "ZhangSan", "example2030", "公司名称"} {
		assert.Equal(t, ErrCommon, Acceptable(password, "zhangsan", rules), password)
	}
	assert.NoError(t, Acceptable("password1", "zhangsan", policy.Password{}))
}
