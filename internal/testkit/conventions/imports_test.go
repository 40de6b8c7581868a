package conventions

import (
	"encoding/json"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const (
	module = "github.com/signhub/signhub"
	root   = "../../.."
	doors  = "/server/internal/door"
)

// A layer is every package at or below a path. A path within the module begins with a slash.
type layer struct {
	path string
	// mayImport lists the module's packages that it may import. Outside packages are free.
	mayImport []string
	// mayNotImport lists outside packages that it may not import itself.
	mayNotImport []string
	// mayNotReach lists what it may not compile in, by any chain of imports.
	mayNotReach []string
}

var layers = []layer{
	{
		path:         "/internal/domain",
		mayImport:    []string{"/internal/domain", "/internal/sys", "/store"},
		mayNotImport: []string{"encoding/xml"},
		mayNotReach:  []string{"net/http", "github.com/beevik", "github.com/go-ldap", "github.com/crewjam", "github.com/go-jose", "layeh.com"},
	},
	{
		path: doors,
		mayImport: []string{
			doors, "/server/internal/web", "/server/internal/assertion", "/server/internal/config",
			"/internal/domain", "/internal/adapter", "/internal/wire", "/internal/sys", "/generated", "/wsdl", "/xmlsig",
		},
		mayNotImport: []string{"go.etcd.io", "github.com/jackc", "database/sql"},
		mayNotReach:  []string{"/internal/hub"},
	},
	{path: "/server/internal/web", mayImport: []string{"/server/internal/web", "/internal/domain", "/internal/wire", "/internal/sys"}},
	{path: "/server/internal/assertion", mayImport: []string{"/internal/domain", "/internal/wire", "/xmlsig"}},
	{path: "/internal/hub", mayImport: []string{"/internal/domain", "/internal/wire", "/store"}},
	{path: "/internal/adapter", mayImport: []string{"/internal/adapter", "/internal/domain", "/internal/sys", "/ldapauth"}},
	{path: "/internal/wire", mayImport: []string{"/internal/wire", "/internal/sys", "/xmlsig"}},
	{path: "/internal/sys", mayImport: []string{"/internal/sys", "/store"}},
	{path: "/store", mayImport: []string{"/internal/sys"}},
	{
		path:        "/client",
		mayImport:   []string{"/generated", "/internal/wire", "/internal/sys", "/xmlsig"},
		mayNotReach: []string{"/store", "/server", "/internal/domain", "go.etcd.io", "github.com/jackc", "github.com/go-ldap", "github.com/russellhaering"},
	},
}

// A pkg is a package with what its code, apart from its tests, imports.
type pkg struct {
	ImportPath    string
	Imports, Deps []string
}

func under(path string, prefixes ...string) bool {
	return slices.ContainsFunc(prefixes, func(prefix string) bool {
		return path == prefix || strings.HasPrefix(path, prefix+"/")
	})
}

// doorOf returns the name of the door that a package is part of, or "".
func doorOf(path string) string {
	rest, isDoor := strings.CutPrefix(path, doors+"/")
	if !isDoor {
		return ""
	}
	name, _, _ := strings.Cut(rest, "/")
	return name
}

func isTestKit(path string) bool { return strings.Contains(path+"/", "/testkit/") }

func violations(p pkg) (found []string) {
	for _, imported := range p.Imports {
		if other := doorOf(imported); other != "" && under(p.ImportPath, doors) && other != doorOf(p.ImportPath) {
			found = append(found, "imports another door, "+imported)
		}
		if isTestKit(imported) && !isTestKit(p.ImportPath) && !under(p.ImportPath, "/bench", "/interop") {
			found = append(found, "imports what is for tests, "+imported)
		}
	}
	for _, l := range layers {
		if !under(p.ImportPath, l.path) {
			continue
		}
		for _, imported := range p.Imports {
			ours := strings.HasPrefix(imported, "/")
			if ours && !under(imported, l.mayImport...) || under(imported, l.mayNotImport...) {
				found = append(found, "imports "+imported)
			}
		}
		for _, dependency := range p.Deps {
			if under(dependency, l.mayNotReach...) {
				found = append(found, "compiles in "+dependency)
			}
		}
	}
	return found
}

func listPackages(t *testing.T) (all []pkg) {
	// go test reuses a result until a file that the test itself has opened changes.
	readSources(t)
	listing, err := exec.Command("go", "list", "-json=ImportPath,Imports,Deps", module+"/...").Output()
	require.NoError(t, err)
	decoder := json.NewDecoder(strings.NewReader(strings.ReplaceAll(string(listing), module, "")))
	for decoder.More() {
		var p pkg
		require.NoError(t, decoder.Decode(&p))
		all = append(all, p)
	}
	return all
}

func TestDataGoesFromDoorToRulesToStore(t *testing.T) {
	all := listPackages(t)
	for _, p := range all {
		assert.Empty(t, violations(p), p.ImportPath)
	}
	for _, l := range layers {
		assert.True(t, slices.ContainsFunc(all, func(p pkg) bool { return under(p.ImportPath, l.path) }), "%s has moved", l.path)
	}
}

func TestTheImportRulesRefuse(t *testing.T) {
	for _, p := range []pkg{
		{ImportPath: doors + "/new", Imports: []string{"/store"}},
		{ImportPath: doors + "/new", Imports: []string{"/internal/hub"}},
		{ImportPath: doors + "/new/part", Imports: []string{doors + "/saml"}},
		{ImportPath: "/server/internal/web/browser", Imports: []string{"/store"}},
		{ImportPath: "/internal/domain/new", Imports: []string{"/internal/wire/signdoc"}},
		{ImportPath: "/internal/domain/authn/new", Deps: []string{"net/http"}},
		{ImportPath: "/client", Deps: []string{"go.etcd.io/bbolt"}},
		{ImportPath: "/cmd/signhub", Imports: []string{"/internal/testkit/coretest"}},
	} {
		assert.NotEmpty(t, violations(p), p)
	}
}

func TestInternalHoldsOnlyItsLayers(t *testing.T) {
	entries, err := os.ReadDir(root + "/internal")
	require.NoError(t, err)
	var names []string
	for _, entry := range entries {
		names = append(names, entry.Name())
	}
	assert.Equal(t, []string{"adapter", "domain", "hub", "sys", "testkit", "tool", "wire"}, names)
}
