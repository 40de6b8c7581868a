package testpeer

import (
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// outcome stands in for a test, to show how a look-up would have ended it.
type outcome struct {
	testing.TB
	skipped, failed string
}

func (o *outcome) Skip(args ...any) {
	o.skipped = fmt.Sprint(args...)
	runtime.Goexit()
}

func (o *outcome) Fatal(args ...any) {
	o.failed = fmt.Sprint(args...)
	runtime.Goexit()
}

func observe(t *testing.T, lookUp func(testing.TB)) *outcome {
	o := &outcome{TB: t}
	done := make(chan struct{})
	go func() {
		defer close(done)
		lookUp(o)
	}()
	<-done
	return o
}

func setShortRun(t *testing.T, short bool) {
	before := isShortRun
	isShortRun = func() bool { return short }
	t.Cleanup(func() { isShortRun = before })
}

func TestAShortRunSkipsEvenAPresentPeerAndEvenInCI(t *testing.T) {
	self, err := os.Executable()
	require.NoError(t, err)
	setShortRun(t, true)
	t.Setenv("CI", "true")
	for name, lookUp := range map[string]func(testing.TB){
		"present command": func(t testing.TB) { Command(t, self) },
		"present file":    func(t testing.TB) { File(t, self) },
		"missing peer":    func(t testing.TB) { Missing(t, "absent-peer") },
	} {
		result := observe(t, lookUp)
		assert.Contains(t, result.skipped, "a short run", name)
		assert.Empty(t, result.failed, name)
	}
}

func TestMissingPeerSkipsByNameAndFailsInCI(t *testing.T) {
	setShortRun(t, false)
	for name, lookUp := range map[string]func(testing.TB){
		"command": func(t testing.TB) { Command(t, "absent-peer") },
		"file":    func(t testing.TB) { File(t, "/absent-peer") },
		"jar":     func(t testing.TB) { Jars(t, "absent-peer") },
		"set":     func(t testing.TB) { MavenJars(t, "absent-peer") },
	} {
		t.Run(name, func(t *testing.T) {
			list := filepath.Join(t.TempDir(), "skipped")
			t.Setenv(skipListEnv, list)

			t.Setenv("CI", "")
			local := observe(t, lookUp)
			assert.Contains(t, local.skipped, "absent-peer")
			assert.Empty(t, local.failed)
			recorded, err := os.ReadFile(list)
			require.NoError(t, err)
			assert.Contains(t, string(recorded), "absent-peer")

			t.Setenv("CI", "true")
			inCI := observe(t, lookUp)
			assert.Contains(t, inCI.failed, "absent-peer")
			assert.Empty(t, inCI.skipped)
		})
	}
}

func TestPresentPeerIsFound(t *testing.T) {
	setShortRun(t, false)
	self, err := os.Executable()
	require.NoError(t, err)
	t.Setenv("CI", "true")
	t.Setenv("PATH", filepath.Dir(self))
	assert.Equal(t, self, Command(t, filepath.Base(self)))
	assert.Equal(t, self, File(t, self))
}

func TestASetOfMavenJarsIsFoundInTheCacheFolder(t *testing.T) {
	setShortRun(t, false)
	cache := t.TempDir()
	t.Setenv("XDG_CACHE_HOME", cache)
	t.Setenv("CI", "true")
	set := filepath.Join(cache, "signhub", "jars", "sample")
	require.NoError(t, os.MkdirAll(set, 0o700))
	for _, name := range []string{"a.jar", "b.jar", "pom.xml"} {
		require.NoError(t, os.WriteFile(filepath.Join(set, name), nil, 0o600))
	}
	assert.Equal(t, []string{filepath.Join(set, "a.jar"), filepath.Join(set, "b.jar")}, MavenJars(t, "sample"))
}
