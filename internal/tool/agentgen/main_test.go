package main

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const moduleRoot = "../../.."

func read(t *testing.T, root, path string) string {
	t.Helper()
	text, err := os.ReadFile(filepath.Join(root, path))
	require.NoError(t, err)
	return string(text)
}

// tree returns a folder with an empty script, the least of sources, and these files.
func tree(t *testing.T, files map[string]string) string {
	root := t.TempDir()
	least := map[string]string{
		scriptPaths[0]: "", scriptPaths[1]: "", "internal/wire/heartbeat/doc.go": "",
		"agents/aspnet/src/SignhubModule.cs": "", "agents/java/src/SignhubFilter.java": "",
	}
	for _, files := range []map[string]string{least, files} {
		for path, text := range files {
			path = filepath.Join(root, path)
			require.NoError(t, os.MkdirAll(filepath.Dir(path), 0o700))
			require.NoError(t, os.WriteFile(path, []byte(text), 0o600))
		}
	}
	return root
}

func TestEveryGeneratedFileIsCurrent(t *testing.T) {
	out := tree(t, nil)
	require.NoError(t, generate(moduleRoot, out))
	for _, target := range targets {
		assert.Equal(t, read(t, out, target.path), read(t, moduleRoot, target.path), `run "make generate"`)
	}
}

func TestSourcesAreJoinedUnderOnePreamble(t *testing.T) {
	root := tree(t, map[string]string{
		"agents/aspnet/src/A.cs":             "#define X\nusing B;\n\nclass A\n{\n    using (x) {}\n}\n",
		"agents/aspnet/src/SignhubModule.cs": "using B;\nusing A;\n\nclass Module {}\n",
	})
	require.NoError(t, generate(root, root))
	assert.Contains(t, read(t, root, targets[0].path), "\n#define X\nusing A;\nusing B;\n\nclass Module {}\n\nclass A\n{\n    using (x) {}\n}\n")

	require.NoError(t, os.Remove(filepath.Join(root, "agents/aspnet/src/SignhubModule.cs")))
	assert.ErrorContains(t, generate(root, root), "does not match SignhubModule.cs")
}

func TestTheScriptIsEscapedForEachLanguage(t *testing.T) {
	root := tree(t, map[string]string{scriptPaths[1]: `say("张\n");` + "\n"})
	require.NoError(t, generate(root, root))
	assert.Contains(t, read(t, root, targets[0].path), `say(""\u5f20\n"");`+"\n\";")
	assert.Contains(t, read(t, root, targets[1].path), `+ "say(\"\\u5f20\\n\");\n";`)
	assert.Contains(t, read(t, root, targets[2].path), `say("\u5f20\n");`+"\n`")
}

func TestAnUnportableScriptIsRefused(t *testing.T) {
	for _, script := range []string{"`template`", "'\xe9'", "'𠮷'", "a;\r\n"} {
		root := tree(t, map[string]string{scriptPaths[0]: script})
		assert.ErrorContains(t, generate(root, root), "only printable UTF-8", script)
	}
}
