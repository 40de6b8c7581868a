package main

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
)

var scriptPaths = []string{"agents/heartbeat.js", "agents/cover.js"}

var (
	// beyondASCII matches what JavaScript can have as one escape. A compiler may read it in the wrong encoding.
	beyondASCII = regexp.MustCompile(`[\x{a0}-\x{ffef}]`)
	// unportable matches whatever else is not printable ASCII, and what a raw Go string cannot hold.
	unportable = regexp.MustCompile("[^\n -~]|`")
	// preamble matches the lines that C# and Java allow only at the top of a file.
	preamble = regexp.MustCompile(`^(#define|using|import) `)
)

// readScript returns the script's files as one text in ASCII.
func readScript(root string) (string, error) {
	var parts []string
	for _, path := range scriptPaths {
		text, err := os.ReadFile(filepath.Join(root, path))
		if err != nil {
			return "", err
		}
		part := beyondASCII.ReplaceAllStringFunc(string(text), func(letter string) string {
			return fmt.Sprintf(`\u%04x`, []rune(letter)[0])
		})
		if found := unportable.FindString(part); found != "" {
			return "", fmt.Errorf("%s holds %q; use only printable UTF-8, and no backquote", path, found)
		}
		parts = append(parts, part)
	}
	return strings.Join(parts, "\n"), nil
}

// A source is several files of C# or Java, made into one.
type source struct {
	preamble, bodies []string
}

func (s source) String() string {
	return strings.Join(s.preamble, "") + "\n" + strings.Join(s.bodies, "\n")
}

// join puts the file with the given name first, since that is where a reader should start.
func join(pattern, first string) (source, error) {
	paths, err := filepath.Glob(pattern)
	if err != nil {
		return source{}, err
	}
	at := slices.Index(paths, filepath.Join(filepath.Dir(pattern), first))
	if at < 0 {
		return source{}, fmt.Errorf("%s does not match %s", pattern, first)
	}
	var joined source
	for _, path := range slices.Concat(paths[at:at+1], paths[:at], paths[at+1:]) {
		text, err := os.ReadFile(path)
		if err != nil {
			return source{}, err
		}
		joined.add(string(text))
	}
	slices.Sort(joined.preamble)
	joined.preamble = slices.Compact(joined.preamble)
	return joined, nil
}

func (s *source) add(text string) {
	var body strings.Builder
	for line := range strings.Lines(text) {
		if preamble.MatchString(line) {
			s.preamble = append(s.preamble, line)
		} else if !strings.HasPrefix(line, "package ") {
			body.WriteString(line)
		}
	}
	s.bodies = append(s.bodies, strings.TrimLeft(body.String(), "\n"))
}
