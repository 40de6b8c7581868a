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

func write(t *testing.T, root, path, text string) {
	t.Helper()
	path = filepath.Join(root, path)
	require.NoError(t, os.MkdirAll(filepath.Dir(path), 0o700))
	require.NoError(t, os.WriteFile(path, []byte(text), 0o600))
}

// copyOfModule returns a folder with the script and the files that hold it.
func copyOfModule(t *testing.T) string {
	root := t.TempDir()
	for _, path := range scriptPaths {
		write(t, root, path, read(t, moduleRoot, path))
	}
	for _, target := range targets {
		write(t, root, target.path, read(t, moduleRoot, target.path))
	}
	return root
}

func TestEveryCopyOfTheScriptIsCurrent(t *testing.T) {
	root := copyOfModule(t)
	require.NoError(t, generate(root))
	for _, target := range targets {
		assert.Equal(t, read(t, root, target.path), read(t, moduleRoot, target.path), `run "make generate"`)
	}
}

func TestQuotesAndBackslashesAreEscapedForEachLanguage(t *testing.T) {
	root := copyOfModule(t)
	write(t, root, scriptPaths[0], "")
	write(t, root, scriptPaths[1], `say("张\n");`+"\n")
	require.NoError(t, generate(root))
	assert.Contains(t, read(t, root, "agents/aspnet/SignhubModule.cs"), `say(""\u5f20\n"");`+"\n\";")
	assert.Contains(t, read(t, root, "agents/java/SignhubFilter.java"), `+ "say(\"\\u5f20\\n\");\n";`)
	assert.Contains(t, read(t, root, "internal/wire/heartbeat/script.go"), `say("\u5f20\n");`+"\n`")
}

func TestAnUnportableScriptIsRefused(t *testing.T) {
	root := copyOfModule(t)
	for _, script := range []string{"`template`", "'\xe9'", "'𠮷'", "a;\r\n"} {
		write(t, root, scriptPaths[0], script)
		assert.ErrorContains(t, generate(root), "only printable UTF-8", script)
	}
}

func TestAFileWithoutItsMarkersIsLeftAlone(t *testing.T) {
	root := copyOfModule(t)
	for _, source := range []string{"class A {}", beginMarker, endMarker + beginMarker} {
		write(t, root, targets[0].path, source)
		assert.ErrorContains(t, generate(root), "comments around the script are missing")
		assert.Equal(t, source, read(t, root, targets[0].path))
	}
}
