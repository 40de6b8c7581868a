package agents

import (
	"compress/gzip"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/testkit/testpeer"
)

// released returns the source of an agent exactly as the first release had it.
func released(t *testing.T, name string) string {
	unpacked, err := gzip.NewReader(strings.NewReader(read(t, "testdata/release/"+name+".gz")))
	require.NoError(t, err)
	source, err := io.ReadAll(unpacked)
	require.NoError(t, err)
	return string(source)
}

func serveReleasedModule(t *testing.T, d deployment) map[string]string {
	dirs := serveMono(t, d)
	// App_Code is compiled at the first request.
	write(t, dirs["/"], "App_Code/SignhubModule.cs", released(t, "SignhubModule.cs"))
	return dirs
}

func serveReleasedFilter(t *testing.T, d deployment) map[string]string {
	source := write(t, t.TempDir(), "SignhubFilter.java", released(t, "SignhubFilter.java"))
	return jettyHost.serveEdited(t, d, func(_, dir string) {
		require.NoError(t, os.RemoveAll(filepath.Join(dir, "WEB-INF/lib")))
		run(t, testpeer.Command(t, "javac"), "-J"+javaQuickStart, "--release", "8", "-encoding", "UTF-8",
			"-cp", jettyHost.jars(t), "-d", filepath.Join(dir, "WEB-INF/classes"), source)
	})
}

func TestTheFirstReleasesAgentsWorkWithThisHubInChromium(t *testing.T) {
	t.Parallel()
	for _, stack := range []stack{{"aspnet", serveReleasedModule}, {"java", serveReleasedFilter}} {
		t.Run(stack.name, func(t *testing.T) {
			s := startStage(t, stack)
			tab := s.startTyping(t, "form")
			s.awaitHold(t)
			save(tab)
			require.Zero(t, s.line.polls.Load(), "this is not the released agent, which never calls PollSigns")

			tab.Open(s.page("form"))
			s.hub.Run("session", "end", "--user", "wei")
			tab.SignIn("wei", password)
			tab.AwaitText("account=wei")
			tab.Open(s.base + "/_signhub/logout")
			tab.Click("button")
			tab.AwaitText("You are signed out")
		})
	}
}
