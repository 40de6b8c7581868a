package conventions

import (
	"go/ast"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// asvsItems counts the items of each assessed chapter of ASVS 5.0.
var asvsItems = map[string]int{"3": 31, "6": 47, "7": 19, "8": 13, "9": 7, "11": 24, "13": 21, "16": 17}

var (
	asvsRow  = regexp.MustCompile(`(?m)^\| ((\d+)\.\d+\.\d+) \| [123] \| [^|]+ \| (Yes|Partly|No|n/a) \| ([^|]+) \|$`)
	testName = regexp.MustCompile(`\bTest[A-Z]\w+`)
	docLink  = regexp.MustCompile(`\]\(([\w./-]+\.md)(?:#([\w-]+))?\)`)
)

func readDoc(t *testing.T, name string) string {
	text, err := os.ReadFile(root + "/docs/" + name)
	require.NoError(t, err)
	return string(text)
}

func TestTheASVSTableHasEachItemOnce(t *testing.T) {
	seen := map[string]bool{}
	counts := map[string]int{}
	for _, row := range asvsRow.FindAllStringSubmatch(readDoc(t, "asvs.md"), -1) {
		item, chapter, met, evidence := row[1], row[2], row[3], row[4]
		assert.False(t, seen[item], item)
		seen[item] = true
		counts[chapter]++
		if met == "Yes" {
			assert.True(t, testName.MatchString(evidence) || docLink.MatchString(evidence), "%s has no evidence", item)
		}
	}
	assert.Equal(t, asvsItems, counts)
}

func TestEachTestThatTheASVSTableNamesExists(t *testing.T) {
	declared := map[string]bool{}
	for _, s := range readSources(t) {
		for _, declaration := range s.tree.Decls {
			if function, ok := declaration.(*ast.FuncDecl); ok {
				declared[function.Name.Name] = true
			}
		}
	}
	for _, name := range testName.FindAllString(readDoc(t, "asvs.md"), -1) {
		assert.True(t, declared[name], name)
	}
}

func TestEachSectionThatTheASVSTableLinksToExists(t *testing.T) {
	for _, link := range docLink.FindAllStringSubmatch(readDoc(t, "asvs.md"), -1) {
		page := readDoc(t, link[1])
		if link[2] != "" {
			assert.Contains(t, anchorsOf(page), link[2], link[1])
		}
	}
}

func anchorsOf(page string) (anchors []string) {
	punctuation := regexp.MustCompile(`[^\w -]`)
	for line := range strings.Lines(page) {
		if strings.HasPrefix(line, "#") {
			title := strings.TrimSpace(punctuation.ReplaceAllString(line, ""))
			anchors = append(anchors, strings.ReplaceAll(strings.ToLower(title), " ", "-"))
		}
	}
	return anchors
}
