package conventions

import (
	"bytes"
	"go/ast"
	"go/parser"
	"go/token"
	"io/fs"
	"os"
	"path"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// A source is one hand-written Go file. Its path begins with a slash, at the module's root.
type source struct {
	path  string
	lines int
	tree  *ast.File
	set   *token.FileSet
}

func (s source) isTest() bool { return strings.HasSuffix(s.path, "_test.go") }

func parse(t *testing.T, name string, text []byte) source {
	set := token.NewFileSet()
	tree, err := parser.ParseFile(set, name, text, parser.ParseComments)
	require.NoError(t, err)
	return source{path: name, lines: bytes.Count(text, []byte("\n")), tree: tree, set: set}
}

func readSources(t *testing.T) (all []source) {
	files := os.DirFS(root)
	require.NoError(t, fs.WalkDir(files, ".", func(name string, _ fs.DirEntry, err error) error {
		if err != nil || !strings.HasSuffix(name, ".go") {
			return err
		}
		text, err := fs.ReadFile(files, name)
		if err != nil {
			return err
		}
		if s := parse(t, "/"+name, text); !ast.IsGenerated(s.tree) {
			all = append(all, s)
		}
		return nil
	}))
	require.NotEmpty(t, all)
	return all
}

func TestRulesAndDoorsOfSomeSizeHaveTestsOfTheirOwn(t *testing.T) {
	lines := map[string]int{}
	tested := map[string]bool{}
	for _, s := range readSources(t) {
		switch folder := path.Dir(s.path); {
		case s.isTest():
			tested[folder] = true
		case under(folder, "/internal/domain", doors, "/server/internal/web"):
			lines[folder] += s.lines
		}
	}
	require.NotEmpty(t, lines)
	for folder, count := range lines {
		assert.True(t, count <= 150 || tested[folder], "%s has %d lines and no test", folder, count)
	}
}

// A door or a sign-in method that started sessions by itself would go round the directory check and the rest.
func TestOnlyAuthnStartsASession(t *testing.T) {
	var callers []string
	for _, s := range readSources(t) {
		if s.isTest() || under(s.path, "/bench") {
			continue
		}
		for node := range ast.Preorder(s.tree) {
			if used, ok := node.(*ast.SelectorExpr); ok && (used.Sel.Name == "NewSession" || used.Sel.Name == "Reauthenticate") {
				callers = append(callers, path.Dir(s.path))
			}
		}
	}
	assert.Equal(t, []string{"/internal/domain/authn"}, slices.Compact(callers))
}

// Some services show their store as a field, through which a door could open a transaction with no import.
func TestNoDoorReachesTheStoreThroughAService(t *testing.T) {
	for _, s := range readSources(t) {
		if s.isTest() || !under(s.path, doors, "/server/internal/web") {
			continue
		}
		for node := range ast.Preorder(s.tree) {
			if used, ok := node.(*ast.SelectorExpr); ok {
				assert.NotEqual(t, "DB", used.Sel.Name, s.set.Position(used.Pos()))
			}
		}
	}
}
