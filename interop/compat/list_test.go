package compat

import (
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const releaseDir = "testdata/release"

// A list gives the meaning of each thing that a version offers, such as a flag's type and default.
// In a file, each line has a name, a tab and a meaning.
type list map[string]string

func readList(t *testing.T, file string) list {
	t.Helper()
	entries := list{}
	for line := range strings.Lines(string(readFile(t, releaseDir, file))) {
		name, meaning, ok := strings.Cut(strings.TrimRight(line, "\r\n"), "\t")
		require.True(t, ok, "%s has a line without a tab: %s", file, line)
		entries[name] = meaning
	}
	require.NotEmpty(t, entries, file)
	return entries
}

func (l list) names() []string { return slices.Sorted(maps.Keys(l)) }

func (l list) write(t *testing.T, file string) {
	t.Helper()
	require.NotEmpty(t, l, file)
	var text strings.Builder
	for _, name := range l.names() {
		fmt.Fprintf(&text, "%s\t%s\n", name, l[name])
	}
	writeFile(t, releaseDir, file, []byte(text.String()))
}

// breaks describes each released entry that has gone or has another meaning.
func breaks(released, current list) []string {
	var found []string
	for _, name := range released.names() {
		meaning, ok := current[name]
		switch {
		case !ok:
			found = append(found, name+": removed")
		case meaning != released[name]:
			found = append(found, fmt.Sprintf("%s: changed from %q to %q", name, released[name], meaning))
		}
	}
	return found
}

func assertKept(t *testing.T, file string, current list) {
	t.Helper()
	assertNoBreaks(t, breaks(readList(t, file), current))
}

func assertNoBreaks(t *testing.T, found []string) {
	t.Helper()
	if len(found) > 0 {
		assert.Fail(t, "This breaks the release's users; see docs/compatibility.md.", strings.Join(found, "\n"))
	}
}

func readFile(t *testing.T, dir, name string) []byte {
	t.Helper()
	data, err := os.ReadFile(filepath.Join(dir, name))
	require.NoError(t, err)
	return data
}

func writeFile(t *testing.T, dir, name string, data []byte) string {
	t.Helper()
	path := filepath.Join(dir, name)
	require.NoError(t, os.WriteFile(path, data, 0o600))
	return path
}

func TestARemovalOrANewMeaningBreaksAListAndAnAdditionDoesNot(t *testing.T) {
	released := list{"--limit": "integer", "--json": "switch"}

	assert.Empty(t, breaks(released, list{"--limit": "integer", "--json": "switch", "--new": "text"}))
	assert.Equal(t, []string{"--json: removed"}, breaks(released, list{"--limit": "integer"}))
	assert.Equal(t,
		[]string{`--limit: changed from "integer" to "text"`},
		breaks(released, list{"--limit": "text", "--json": "switch"}))
}
