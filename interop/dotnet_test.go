package interop

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/testkit/testpeer"
)

// wcfLibraries are Microsoft's WCF client and what it needs beyond the runtime.
var wcfLibraries = []string{
	"System.ServiceModel.Primitives", "System.ServiceModel.Http", "System.Security.Cryptography.Xml",
	"System.Security.Cryptography.Pkcs", "Microsoft.Extensions.ObjectPool",
}

// compileDotnet builds a program for one of Microsoft's shared frameworks, with WCF beside it. It calls the
// compiler itself, since MSBuild would look for NuGet.
func compileDotnet(t *testing.T, framework string, sources ...string) program {
	t.Helper()
	root, libraries := testpeer.Dotnet(t)
	dotnet := command(filepath.Join(root, "dotnet")).withEnv("DOTNET_SYSTEM_GLOBALIZATION_INVARIANT=1", "DOTNET_EnableDiagnostics=0")
	dir := t.TempDir()
	assembly := filepath.Join(dir, "Program.dll")

	references := glob(t, root, "packs/Microsoft.NETCore.App.Ref/*/ref/*/*.dll")
	if framework != coreFramework {
		references = append(references, glob(t, root, "packs/"+framework+".Ref/*/ref/*/*.dll")...)
	}
	for _, name := range wcfLibraries {
		require.NoError(t, os.Symlink(filepath.Join(libraries, name+".dll"), filepath.Join(dir, name+".dll")))
	}
	args := []string{glob(t, root, "sdk/*/Roslyn/bincore/csc.dll")[0], "-nologo", "-out:" + assembly}
	for _, reference := range append(references, glob(t, dir, "System.ServiceModel.*.dll")...) {
		args = append(args, "-r:"+reference)
	}
	dotnet.with(args...).run(t, sources...)

	version := filepath.Base(glob(t, root, "shared/"+framework+"/*")[0])
	config := `{"runtimeOptions": {"framework": {"name": "` + framework + `", "version": "` + version + `"}}}`
	require.NoError(t, os.WriteFile(filepath.Join(dir, "Program.runtimeconfig.json"), []byte(config), 0o600))
	return dotnet.with(assembly)
}

const coreFramework = "Microsoft.NETCore.App"

func glob(t *testing.T, dir, pattern string) []string {
	t.Helper()
	found, err := filepath.Glob(filepath.Join(dir, pattern))
	require.NoError(t, err)
	require.NotEmpty(t, found, pattern)
	return found
}
