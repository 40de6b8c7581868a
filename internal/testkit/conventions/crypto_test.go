package conventions

import (
	"go/ast"
	"go/types"
	"path"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
)

// productSources leaves out tests, and the programs that are not shipped.
func productSources(t *testing.T) []source {
	return slices.DeleteFunc(readSources(t), func(s source) bool {
		return s.isTest() || isTestKit(s.path) || under(s.path, "/bench", "/interop", "/examples")
	})
}

// importers returns the folders that import any of the packages, or a package below one.
func importers(sources []source, packages ...string) (folders []string) {
	for _, s := range sources {
		for _, imported := range s.tree.Imports {
			if under(strings.Trim(imported.Path.Value, `"`), packages...) {
				folders = append(folders, path.Dir(s.path))
			}
		}
	}
	slices.Sort(folders)
	return slices.Compact(folders)
}

func TestSecretsComeOnlyFromTheSystemsGenerator(t *testing.T) {
	// The client spreads its polls with it, which need not be secret.
	assert.Equal(t, []string{"/client"}, importers(productSources(t), "math/rand"))
}

func TestWeakPrimitivesAreOnlyWhereAProtocolNeedsThem(t *testing.T) {
	sources := productSources(t)
	assert.Empty(t, importers(sources, "crypto/des", "crypto/rc4", "crypto/dsa", "golang.org/x/crypto/md4"))
	assert.Equal(t, []string{doors + "/radius"}, importers(sources, "crypto/md5"))
	assert.Equal(t, []string{"/internal/domain/passhash", "/xmlsig"}, importers(sources, "crypto/sha1"))
	assert.Equal(t, []string{"/internal/sys/seal"}, importers(sources, "crypto/aes", "crypto/cipher"))
	for _, s := range sources {
		for node := range ast.Preorder(s.tree) {
			if selector, ok := node.(*ast.SelectorExpr); ok {
				assert.NotContains(t, types.ExprString(selector), "cryptPKCS1v15", s.path)
			}
		}
	}
}
