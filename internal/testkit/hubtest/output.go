package hubtest

import (
	"bufio"
	"io"
	"os/exec"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

// StartUntil starts a process, and returns what it prints up to the first line that holds the text.
// The caller must end the process and wait for it.
func StartUntil(t testing.TB, cmd *exec.Cmd, text string) string {
	t.Helper()
	stdout, err := cmd.StdoutPipe()
	require.NoError(t, err)
	require.NoError(t, cmd.Start())
	var output string
	lines := bufio.NewScanner(stdout)
	for !strings.Contains(output, text) {
		require.True(t, lines.Scan(), "the output ended early:\n%s", output)
		output += lines.Text() + "\n"
	}
	// The process would block once the pipe was full.
	go func() { _, _ = io.Copy(io.Discard, stdout) }()
	return output
}

// Find returns the first group of a pattern in the text, and ends the test if nothing matches.
func Find(t testing.TB, pattern, text string) string {
	t.Helper()
	match := regexp.MustCompile(pattern).FindStringSubmatch(text)
	require.NotNil(t, match, "no %s in:\n%s", pattern, text)
	return match[1]
}
