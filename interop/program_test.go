package interop

import (
	"context"
	"errors"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// program is the start of a command line, and what it adds to the environment.
type program struct {
	argv, env []string
	dir       string
}

type result struct {
	stdout, stderr string
	status         int
}

func command(argv ...string) program { return program{argv: argv} }

func (p program) with(args ...string) program {
	p.argv = slices.Concat(p.argv, args)
	return p
}

func (p program) withEnv(env ...string) program {
	p.env = slices.Concat(p.env, env)
	return p
}

// try runs the program to its end, whatever its exit status.
func (p program) try(t *testing.T, args ...string) result {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
	defer cancel()
	cmd := exec.CommandContext(ctx, p.argv[0], slices.Concat(p.argv[1:], args)...)
	// Java and Mono decode their arguments by the locale. A zone far from UTC shows up a misread time.
	cmd.Env = slices.Concat(os.Environ(), []string{"LC_ALL=C.UTF-8", "TZ=Asia/Shanghai", "no_proxy=127.0.0.1"}, p.env)
	cmd.Dir = p.dir
	cmd.WaitDelay = time.Second
	var stdout, stderr strings.Builder
	cmd.Stdout, cmd.Stderr = &stdout, &stderr
	if err := cmd.Run(); !errors.As(err, new(*exec.ExitError)) {
		require.NoError(t, err)
	}
	return result{stdout.String(), stderr.String(), cmd.ProcessState.ExitCode()}
}

// run returns the standard output of a program that must succeed.
func (p program) run(t *testing.T, args ...string) string {
	t.Helper()
	r := p.try(t, args...)
	require.Zero(t, r.status, "%s failed:\n%s\n%s", p.argv, r.stdout, r.stderr)
	return r.stdout
}
