package hub_test

import (
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const module = "github.com/signhub/signhub/"

// plumbing is what under internal/ is not a rule. A new package is a rule until it is listed here.
var plumbing = []string{"browsertest", "certfile", "connector", "dbtest", "core", "hubtest", "ldapconn", "ldaptest", "signdoc", "soap", "testpeer", "userfile", "wsdlgen", "wsdlmodel", "xmltree"}

// shared is what under server/internal/ is not a door.
var shared = []string{"browser", "config", "outbound", "sms", "proxy", "web"}

func TestDataGoesFromDoorToRulesToStore(t *testing.T) {
	listing, err := exec.Command("go", "list", "-f", `{{.ImportPath}} {{join .Deps " "}} {{range .Imports}}={{.}} {{end}}`, module+"...").Output()
	require.NoError(t, err)
	// An = marks a direct import.
	rules, doors := 0, 0
	for line := range strings.Lines(strings.ReplaceAll(string(listing), module, "/")) {
		path, deps := strings.Fields(line)[0], strings.Fields(line)[1:]
		forbid := func(prefixes ...string) {
			for _, dep := range deps {
				for _, prefix := range prefixes {
					assert.False(t, strings.HasPrefix(dep, prefix), "%s depends on %s", path, dep)
				}
			}
		}
		switch door := subject(path, "/server/internal/", shared); {
		case subject(path, "/internal/", plumbing) != "":
			rules++
			forbid("/server", "/generated", "/xmlsig", "/ldapauth", "/client", "/internal/soap", "/internal/xmltree", "net/http", "=encoding/xml") // the store's driver has that one
		case door != "":
			doors++
			for _, dep := range deps {
				assert.Contains(t, []string{"", door}, subject(dep, "/server/internal/", shared), "the door %s depends on another", path)
			}
		case path == "/store":
			forbid("/server", "/generated", "/internal/core", "/internal/fault", "/internal/soap")
		case path == "/client":
			forbid("/store", "/server", "/ldapauth", "go.etcd.io", "github.com/go-ldap", "github.com/jackc")
		}
	}
	require.Positive(t, rules)
	require.Positive(t, doors)
}

// subject returns the folder that holds path directly under parent, unless that is an exception.
func subject(path, parent string, exceptions []string) string {
	rest, under := strings.CutPrefix(path, parent)
	name, _, _ := strings.Cut(rest, "/")
	if !under || slices.Contains(exceptions, name) {
		return ""
	}
	return name
}
