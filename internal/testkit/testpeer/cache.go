package testpeer

import (
	"os"
	"path/filepath"
	"testing"
)

// cached returns a path within the folder where .ci/install-peers keeps what does not come from Debian.
func cached(t testing.TB, names ...string) string {
	t.Helper()
	cache := os.Getenv("XDG_CACHE_HOME")
	if cache == "" {
		cache = filepath.Join(os.Getenv("HOME"), ".cache")
	}
	return filepath.Join(cache, "signhub", filepath.Join(names...))
}

// MavenJars returns the paths of a set's jars and of their dependencies. The sets are named in .ci/jars.txt.
func MavenJars(t testing.TB, set string) []string {
	t.Helper()
	peer := "set of jars " + set
	skipIfShort(t, peer)
	jars, err := filepath.Glob(cached(t, "jars", set, "*.jar"))
	if err != nil || len(jars) == 0 {
		Missing(t, peer)
	}
	return jars
}

// Dotnet returns the folder of Microsoft's .NET, which is its DOTNET_ROOT, and the folder that holds
// Microsoft's WCF client.
func Dotnet(t testing.TB) (root, libraries string) {
	t.Helper()
	// The installer writes this file last.
	File(t, cached(t, "dotnet", "installed.txt"))
	return cached(t, "dotnet", "lib", "dotnet"), cached(t, "dotnet", "powershell")
}
