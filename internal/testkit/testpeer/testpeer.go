// Package testpeer finds the outside programs that tests run against. A missing
// peer skips the test by name, or fails it when CI=true. Under -short, a test
// that asks for a peer is skipped whether or not the peer is there.
package testpeer

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

// skipListEnv names a file that collects missing peers, for `make test` to print.
const skipListEnv = "SIGNHUB_SKIPPED_PEERS"

// isShortRun is a variable so that this package's tests can try both answers. The benchmark
// asks for peers outside any test, where testing.Short would panic.
var isShortRun = func() bool { return testing.Testing() && testing.Short() }

func skipIfShort(t testing.TB, peer string) {
	t.Helper()
	if isShortRun() {
		t.Skip("a short run uses no outside peer, and this test needs " + peer)
	}
}

// Command returns the path of a program on PATH or in /usr/sbin.
func Command(t testing.TB, name string) string {
	t.Helper()
	skipIfShort(t, name)
	for _, candidate := range []string{name, filepath.Join("/usr/sbin", name)} {
		if path, err := exec.LookPath(candidate); err == nil {
			return path
		}
	}
	Missing(t, name)
	return ""
}

// File returns path if it exists.
func File(t testing.TB, path string) string {
	t.Helper()
	skipIfShort(t, path)
	if _, err := os.Stat(path); err != nil {
		Missing(t, path)
	}
	return path
}

// Jars returns a class path of Debian's jars, named without folder or extension.
func Jars(t testing.TB, names ...string) string {
	t.Helper()
	paths := make([]string, len(names))
	for i, name := range names {
		paths[i] = File(t, "/usr/share/java/"+name+".jar")
	}
	return strings.Join(paths, string(os.PathListSeparator))
}

// Python returns Debian's own python3 if it can import the modules. Another
// python3 earlier on PATH would not see Debian's packages.
func Python(t testing.TB, modules ...string) string {
	t.Helper()
	python := File(t, "/usr/bin/python3")
	for _, module := range modules {
		if exec.CommandContext(t.Context(), python, "-c", "import "+module).Run() != nil {
			Missing(t, "python3 module "+module)
		}
	}
	return python
}

// PHP returns the path of php if it has the extensions.
func PHP(t testing.TB, extensions ...string) string {
	t.Helper()
	php := Command(t, "php")
	for _, extension := range extensions {
		if exec.CommandContext(t.Context(), php, "--ri", extension).Run() != nil {
			Missing(t, "php extension "+extension)
		}
	}
	return php
}

// Perl returns Debian's own perl if it can load the module.
func Perl(t testing.TB, module string) string {
	t.Helper()
	perl := File(t, "/usr/bin/perl")
	if exec.CommandContext(t.Context(), perl, "-M"+module, "-e1").Run() != nil {
		Missing(t, "perl module "+module)
	}
	return perl
}

// Missing ends the test for want of a peer.
func Missing(t testing.TB, peer string) {
	t.Helper()
	skipIfShort(t, peer)
	message := "outside peer " + peer + " is missing; .ci/install-peers installs it"
	if os.Getenv("CI") == "true" {
		t.Fatal(message)
	}
	if err := recordSkip(peer); err != nil {
		t.Fatalf("%s; recording the skip: %v", message, err)
	}
	t.Skip(message)
}

func recordSkip(peer string) error {
	path := os.Getenv(skipListEnv)
	if path == "" {
		return nil
	}
	list, err := os.OpenFile(path, os.O_WRONLY|os.O_APPEND|os.O_CREATE, 0o600)
	if err != nil {
		return err
	}
	if _, err := fmt.Fprintln(list, peer); err != nil {
		_ = list.Close()
		return err
	}
	return list.Close()
}
