package agents

import (
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/testkit/testpeer"
)

func buildAgents(t *testing.T, out string, env []string, parts ...string) (string, error) {
	cmd := exec.CommandContext(t.Context(), "../../packaging/agents", parts...)
	cmd.Env = append(append(os.Environ(), "OUT="+out), env...)
	output, err := cmd.CombinedOutput()
	return string(output), err
}

func TestTheJarsAreBuiltWithoutMono(t *testing.T) {
	t.Parallel()
	servletAPI(t, "javax")
	servletAPI(t, "jakarta")
	tools, out := t.TempDir(), t.TempDir()
	for _, name := range []string{"bash", "dirname", "mktemp", "mkdir", "rm", "cp", "sed", "javac", "jar"} {
		require.NoError(t, os.Symlink(testpeer.Command(t, name), filepath.Join(tools, name)))
	}
	release := write(t, out, "SHA256SUMS", "from make dist")

	said, err := buildAgents(t, out, []string{"PATH=" + tools})
	require.NoError(t, err, said)
	require.Contains(t, said, "mcs is missing")
	require.FileExists(t, filepath.Join(out, "signhub-servlet-javax.jar"))
	require.FileExists(t, filepath.Join(out, "signhub-servlet-jakarta.jar"))
	require.FileExists(t, release)

	said, err = buildAgents(t, out, []string{"PATH=" + tools}, "dll")
	require.Error(t, err, "a DLL that is asked for by name must be built")
	require.Contains(t, said, "mcs is missing")
}

func TestTheBuildOfTheAgentsSaysWhatIsMissing(t *testing.T) {
	t.Parallel()
	testpeer.Command(t, "javac")
	for variable, advice := range map[string]string{
		"JAKARTA_SERVLET_JAR": "apt-get install libjakarta-servlet-api-java",
		"JAVA_HOME":           "Install a JDK",
	} {
		said, err := buildAgents(t, t.TempDir(), []string{variable + "=" + t.TempDir()}, "jakarta")
		require.Error(t, err, variable)
		require.Contains(t, said, advice)
	}
}
