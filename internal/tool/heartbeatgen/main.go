// Command heartbeatgen joins the scripts in agents/, and copies them into each source file that serves them.
// The ASP.NET module and the servlet filter must stay single files, and Go cannot embed a file from
// another folder. Run it in the module's root, with "make generate".
package main

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
)

const (
	beginMarker = `// BEGIN copy of agents/heartbeat.js. Edit that file, and run "make generate".` + "\n"
	endMarker   = "// END copy of agents/heartbeat.js.\n"
)

var scriptPaths = []string{"agents/heartbeat.js", "agents/cover.js"}

// A target is a source file that holds the script, as a constant between the two markers.
type target struct {
	path string
	// declare returns the constant's declaration, and the indent of the end marker after it.
	declare func(script string) string
}

var targets = []target{
	{"agents/aspnet/SignhubModule.cs", declareInCSharp},
	{"agents/java/SignhubFilter.java", declareInJava},
	{"internal/wire/heartbeat/script.go", declareInGo},
}

var (
	// beyondASCII matches what JavaScript can have as one escape. A compiler may read it in the wrong encoding.
	beyondASCII = regexp.MustCompile(`[\x{a0}-\x{ffef}]`)
	// unportable matches whatever else is not printable ASCII, and what a raw Go string cannot hold.
	unportable = regexp.MustCompile("[^\n -~]|`")
)

func main() {
	if err := generate("."); err != nil {
		fmt.Fprintln(os.Stderr, "heartbeatgen:", err)
		os.Exit(1)
	}
}

func generate(root string) error {
	script, err := readScript(root)
	if err != nil {
		return err
	}
	for _, target := range targets {
		if err := rewrite(filepath.Join(root, target.path), target.declare(script)); err != nil {
			return fmt.Errorf("%s: %w", target.path, err)
		}
	}
	return nil
}

// readScript returns the files as one text in ASCII.
func readScript(root string) (string, error) {
	var parts []string
	for _, path := range scriptPaths {
		source, err := os.ReadFile(filepath.Join(root, path))
		if err != nil {
			return "", err
		}
		part := beyondASCII.ReplaceAllStringFunc(string(source), func(letter string) string {
			return fmt.Sprintf(`\u%04x`, []rune(letter)[0])
		})
		if found := unportable.FindString(part); found != "" {
			return "", fmt.Errorf("%s holds %q; use only printable UTF-8, and no backquote", path, found)
		}
		parts = append(parts, part)
	}
	return strings.Join(parts, "\n"), nil
}

// rewrite replaces what lies between the file's markers.
func rewrite(path, declaration string) error {
	source, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	before, rest, _ := strings.Cut(string(source), beginMarker)
	_, after, found := strings.Cut(rest, endMarker)
	if !found {
		return errors.New("the BEGIN and END comments around the script are missing")
	}
	rewritten := before + beginMarker + declaration + endMarker + after
	return os.WriteFile(path, []byte(rewritten), 0o644) //nolint:gosec // source files are not secret
}

func declareInCSharp(script string) string {
	const indent = "        "
	return indent + `public const string Text = @"` + strings.ReplaceAll(script, `"`, `""`) + "\";\n" + indent
}

// declareInJava joins one literal for each line, because Java 8 has no text blocks.
func declareInJava(script string) string {
	const indent = "    "
	var out strings.Builder
	out.WriteString(indent + `private static final String SCRIPT = ""`)
	for line := range strings.Lines(script) {
		out.WriteString("\n" + indent + indent + "+ " + strconv.Quote(line))
	}
	return out.String() + ";\n" + indent
}

func declareInGo(script string) string {
	const comment = "// Script defines the JavaScript function signhubHeartbeat. The caller must append a call to it.\n"
	return "\n" + comment + "const Script = `" + script + "`\n\n"
}
