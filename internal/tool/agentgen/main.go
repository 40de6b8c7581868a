// Command agentgen writes the files that applications copy: the ASP.NET module and the servlet filter, each joined
// from its sources into one file with the script in it. It also copies the script for Go, which cannot embed a file
// from another folder. Run it in the module's root, with "make generate".
package main

import (
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
)

// A target is a file that holds the script.
type target struct {
	path string
	// sources is a pattern for the other files that it is joined from, if there are any.
	sources string
	// write returns the file's text, less the line that says that it is generated.
	write func(joined source, script string) string
}

var targets = []target{
	{"agents/aspnet/SignhubModule.cs", "agents/aspnet/src/*.cs", writeModule},
	{"agents/java/SignhubFilter.java", "agents/java/src/*.java", writeFilter},
	{"internal/wire/heartbeat/script.go", "", writeGo},
}

const notice = `// Code generated from the sources under agents/ by "make generate". DO NOT EDIT.` + "\n\n"

func main() {
	if err := generate(".", "."); err != nil {
		fmt.Fprintln(os.Stderr, "agentgen:", err)
		os.Exit(1)
	}
}

func generate(root, out string) error {
	script, err := readScript(root)
	if err != nil {
		return err
	}
	for _, target := range targets {
		var joined source
		if target.sources != "" {
			joined, err = join(filepath.Join(root, target.sources), filepath.Base(target.path))
			if err != nil {
				return err
			}
		}
		text := notice + target.write(joined, script)
		err := os.WriteFile(filepath.Join(out, target.path), []byte(text), 0o644) //nolint:gosec // It is not secret.
		if err != nil {
			return err
		}
	}
	return nil
}

func writeModule(joined source, script string) string {
	return `// Signhub single sign-on for an ASP.NET application. Its manual is docs/aspnet-agent.md.
// This is C# 5, so that App_Code can compile it.
` + joined.String() + `
namespace Signhub.Internal
{
    static class HeartbeatScript
    {
        public const string Text = @"` + strings.ReplaceAll(script, `"`, `""`) + `";
    }
}
`
}

// writeFilter joins one literal for each line, because Java 8 has no text blocks.
func writeFilter(joined source, script string) string {
	var literals strings.Builder
	for line := range strings.Lines(script) {
		literals.WriteString("\n        + " + strconv.Quote(line))
	}
	return "package signhub;\n\n" + joined.String() + `
final class HeartbeatScript {
    static final String TEXT = ""` + literals.String() + `;
}
`
}

func writeGo(_ source, script string) string {
	return `package heartbeat

// Script defines the JavaScript function signhubHeartbeat. The caller must append a call to it.
const Script = ` + "`" + script + "`\n"
}
