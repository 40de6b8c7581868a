package interop

import (
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/testkit/hubtest"
	"github.com/signhub/signhub/internal/testkit/testpeer"
)

var fencedBlock = regexp.MustCompile("(?s)```\\w+\n(.*?)```")

// Each README has three code blocks: the hub's set-up, the commands, and their output.
// The commands are run as written, so a README cannot drift from its program.
func TestExamplesRunAsTheirReadmesSay(t *testing.T) {
	t.Parallel()
	for name, example := range map[string]struct{ source, tools, jars string }{
		"dotnet": {"SignIn.cs", "wsdl mcs mono", ""},
		"java":   {"SignIn.java", "wsimport javac java", "jaxws-rt"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			for _, tool := range strings.Fields(example.tools) {
				testpeer.Command(t, tool)
			}
			testpeer.Jars(t, strings.Fields(example.jars)...)
			folder := filepath.Join("..", "examples", name)
			blocks := fencedBlock.FindAllStringSubmatch(concatenate(t, []string{filepath.Join(folder, "README.md")}), -1)
			require.Len(t, blocks, 3)
			commands, output := blocks[1][1], blocks[2][1]

			const password = "correct horse battery"
			hub := hubtest.Start(t)
			secret := hub.AddApp("crm")
			hub.AddUser("demo", "Demo User", password)
			hub.Grant("demo", "crm", "--account", "d.user", "--role", "editor")

			shell := command(testpeer.Command(t, "sh"), "-ec").withEnv("HUB_URL=" + hub.URL)
			shell.dir = t.TempDir()
			source := concatenate(t, []string{filepath.Join(folder, example.source)})
			require.NoError(t, os.WriteFile(filepath.Join(shell.dir, example.source), []byte(source), 0o600))

			lines := slices.Collect(strings.Lines(commands))
			build, run := strings.Join(lines[:len(lines)-1], ""), lines[len(lines)-1]
			shell.run(t, build)
			assert.Equal(t, output, shell.withEnv(credentials(secret, password)...).run(t, run))

			wrongPassword := shell.withEnv(credentials(secret, "not "+password)...).try(t, run)
			assert.Equal(t, 1, wrongPassword.status)
			assert.Regexp(t, `(?m)^Fault InvalidCredentials: \S`, wrongPassword.stderr)

			wrongSecret := shell.withEnv(credentials("not-"+secret, password)...).try(t, run)
			assert.Equal(t, 1, wrongSecret.status)
			assert.Regexp(t, `(?m)^Call failed: .*401`, wrongSecret.stderr)
		})
	}
}
