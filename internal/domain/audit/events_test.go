package audit

import (
	"go/ast"
	"go/parser"
	"go/token"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const root = "../../.."

func parseProduct(t *testing.T) (files []*ast.File) {
	for _, folder := range []string{"internal/domain", "internal/hub", "server"} {
		err := filepath.WalkDir(filepath.Join(root, folder), func(path string, _ fs.DirEntry, err error) error {
			if err != nil || !strings.HasSuffix(path, ".go") || strings.HasSuffix(path, "_test.go") {
				return err
			}
			file, err := parser.ParseFile(token.NewFileSet(), path, nil, parser.SkipObjectResolution)
			files = append(files, file)
			return err
		})
		require.NoError(t, err)
	}
	return files
}

func nameOf(e ast.Expr) string {
	switch e := e.(type) {
	case *ast.Ident:
		return e.Name
	case *ast.SelectorExpr:
		return e.Sel.Name
	}
	return ""
}

// eventsInSource finds the texts that are given to a field, a variable or a parameter called event.
func eventsInSource(files []*ast.File) []string {
	parameters := map[string][]int{}
	constants := map[string][]ast.Expr{}
	var given []ast.Expr
	var calls []*ast.CallExpr
	visit := func(node ast.Node) bool {
		switch n := node.(type) {
		case *ast.FuncDecl:
			var names []*ast.Ident
			for _, field := range n.Type.Params.List {
				names = append(names, field.Names...)
			}
			if at := slices.IndexFunc(names, func(name *ast.Ident) bool { return name.Name == "event" }); at >= 0 {
				parameters[n.Name.Name] = append(parameters[n.Name.Name], at)
			}
		case *ast.ValueSpec:
			constants[n.Names[0].Name] = append(constants[n.Names[0].Name], n.Values...)
		case *ast.CallExpr:
			calls = append(calls, n)
		case *ast.KeyValueExpr:
			if strings.EqualFold(nameOf(n.Key), "event") {
				given = append(given, n.Value)
			}
		case *ast.AssignStmt:
			if strings.EqualFold(nameOf(n.Lhs[0]), "event") {
				given = append(given, n.Rhs[0])
			}
		}
		return true
	}
	for _, file := range files {
		ast.Inspect(file, visit)
	}
	for _, call := range calls {
		for _, at := range parameters[nameOf(call.Fun)] {
			if at < len(call.Args) {
				given = append(given, call.Args[at])
			}
		}
	}
	for _, value := range given {
		given = append(given, constants[nameOf(value)]...)
	}
	return eventNamesAmong(given)
}

var eventName = regexp.MustCompile(`^"[a-z_]+(\.[a-z_]+)+"$`)

func eventNamesAmong(values []ast.Expr) (names []string) {
	for _, value := range values {
		if literal, ok := value.(*ast.BasicLit); ok && eventName.MatchString(literal.Value) {
			names = append(names, strings.Trim(literal.Value, `"`))
		}
	}
	return names
}

func eventsInManual(t *testing.T) (names []string) {
	page, err := os.ReadFile(filepath.Join(root, "docs/audit.md"))
	require.NoError(t, err)
	_, section, _ := strings.Cut(string(page), "\n## Events\n")
	section, _, _ = strings.Cut(section, "\n## ")
	for _, cell := range regexp.MustCompile("(?m)^\\| `[^|]*").FindAllString(section, -1) {
		names = append(names, regexp.MustCompile(`[a-z_.]+`).FindAllString(cell, -1)...)
	}
	return names
}

func TestTheManualListsEveryEvent(t *testing.T) {
	// The names of a push's events are put together from its actions.
	inSource := []string{SignIn, "sync.create", "sync.adopt", "sync.update", "sync.disable", "sync.delete"}
	inSource = slices.AppendSeq(inSource, maps.Values(refusalEvents))
	inSource = append(inSource, eventsInSource(parseProduct(t))...)
	slices.Sort(inSource)
	assert.ElementsMatch(t, slices.Compact(inSource), eventsInManual(t), "list A is the source's, and B is docs/audit.md's")
}
