package compat

import (
	"fmt"
	"go/ast"
	"go/importer"
	"go/parser"
	"go/token"
	"go/types"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/exp/apidiff"
)

const apiFile = "api.txt"

func TestTheGoAPIKeepsWhatTheReleaseHad(t *testing.T) {
	t.Parallel()
	current := loadModule(t, "../..")
	found := current.breaks(string(readFile(t, releaseDir, apiFile)))
	assertNoBreaks(t, found)
}

// A module is the compiled packages of a source tree.
type module struct {
	types.Importer
	t      *testing.T
	path   string
	public []string
}

func loadModule(t *testing.T, dir string) module {
	t.Helper()
	m := module{t: t, path: goList(t, dir, "-m")[0]}
	for _, path := range goList(t, dir, "-f", `{{if and .GoFiles (ne .Name "main")}}{{.ImportPath}}{{end}}`, "./...") {
		if !isInternal(path) {
			m.public = append(m.public, path)
		}
	}

	compiled := map[string]string{}
	flags := []string{"-trimpath", "-deps", "-export", "-f", "{{.ImportPath}} {{.Export}}"}
	for _, line := range goList(t, dir, append(flags, m.public...)...) {
		path, file, _ := strings.Cut(line, " ")
		compiled[path] = file
	}
	m.Importer = importer.ForCompiler(token.NewFileSet(), "gc", func(path string) (io.ReadCloser, error) {
		return os.Open(compiled[path])
	})
	return m
}

// goList builds as a release is built, and so shares the cache of the binary under test.
func goList(t *testing.T, dir string, args ...string) []string {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), "go", append([]string{"list"}, args...)...)
	cmd.Dir = dir
	cmd.Env = append(os.Environ(), "CGO_ENABLED=0")
	cmd.Stderr = t.Output()
	output, err := cmd.Output()
	require.NoError(t, err)
	return strings.Split(strings.TrimSpace(string(output)), "\n")
}

func (m module) outline() string {
	var packages []*types.Package
	for _, path := range m.public {
		pkg, err := m.Import(path)
		require.NoError(m.t, err)
		packages = append(packages, pkg)
	}
	return outlineOf(m.path, packages)
}

func (m module) compile(outline string) *types.Package {
	files := token.NewFileSet()
	file, err := parser.ParseFile(files, apiFile, outline, 0)
	require.NoError(m.t, err)
	config := types.Config{Importer: m, IgnoreFuncBodies: true}
	pkg, err := config.Check("api", files, []*ast.File{file}, nil)
	require.NoError(m.t, err)
	return pkg
}

// newOperation matches the one addition that apidiff refuses and the promise allows. A generated Service may
// gain methods, because its implementations embed UnimplementedService.
var newOperation = regexp.MustCompile(`^(Admin|Device|Directory|Sso)_Service\.\w+: added$`)

// breaks returns what apidiff finds incompatible between a released outline and the module.
func (m module) breaks(released string) []string {
	var found []string
	for _, change := range apidiff.Changes(m.compile(released), m.compile(m.outline())).Changes {
		if !change.Compatible && !newOperation.MatchString(change.Message) {
			found = append(found, change.Message)
		}
	}
	return found
}

// sampleModule has a public package that exposes a type of an internal one.
func sampleModule(t *testing.T, innerPath string, edits ...string) module {
	sources := map[string]string{
		"go.mod": "module sample\ngo 1.26\n",
		"sso/sso.go": fmt.Sprintf(`package sso
			import inner "sample/%s"
			const Limit = 5
			type Service interface{ Login() }
			type Store interface{ Get() }
			type Options struct{ Name string; hidden int }
			func Open(Options, ...int) *inner.Node { return nil }`, innerPath),
		innerPath + "/inner.go": fmt.Sprintf(`package %s
			type Node struct{ Text string }
			func (*Node) Attr() Attr { return Attr{} }
			type Attr struct{ Value string }
			func Unreachable() {}`, filepath.Base(innerPath)),
	}
	dir := t.TempDir()
	for name, source := range sources {
		require.NoError(t, os.MkdirAll(filepath.Join(dir, filepath.Dir(name)), 0o700))
		writeFile(t, dir, name, []byte(strings.NewReplacer(edits...).Replace(source)))
	}
	return loadModule(t, dir)
}

func TestTheAPICheckTellsABreakFromAMoveOrAnAddition(t *testing.T) {
	t.Parallel()
	released := sampleModule(t, "internal/tree").outline()
	for _, c := range []struct{ name, from, to, want string }{
		{"a renamed internal type", "Node", "Element", ""},
		{"a removal that no outsider can reach", "func Unreachable() {}", "", ""},
		{"a new field", "Name string", "Name, Title string", ""},
		{"a new operation", "Login()", "Login(); Logout()", ""},
		{"a new method of another interface", "Get()", "Get(); Put()", "Sso_Store.Put: added"},
		{"a removed function", "func Open", "func open", "Sso_Open: removed"},
		{"a changed parameter", "...int", "[]int", "Sso_Open: changed"},
		{"a changed constant", "= 5", "= 6", "Sso_Limit: value changed"},
		{"a struct that can no longer be compared", "hidden int", "hidden []int", "old is comparable"},
		{"a removed method of a moved type", ") Attr()", ") attr()", "Attr: removed"},
		{"a changed field behind a moved type", "Value string", "Value int", "Value: changed from string to int"},
	} {
		t.Run(c.name, func(t *testing.T) {
			found := sampleModule(t, "internal/wire/xml", c.from, c.to).breaks(released)
			if c.want == "" {
				assert.Empty(t, found)
				return
			}
			assert.Contains(t, strings.Join(found, "\n"), c.want)
		})
	}
}
