package agents

import (
	"fmt"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

const privateText = "for signed-in users only"

type settings map[string]string

func (s settings) with(more settings) settings {
	merged := maps.Clone(s)
	maps.Copy(merged, more)
	return merged
}

// A deployment is one server's applications, by the path that each is mounted at.
// Each has /page.aspx, /private.txt, /publicity.txt, /public/page.aspx and /public/open.txt.
type deployment struct {
	port   int
	secret string
	apps   map[string]settings
}

// A stack's serve returns the folder of each application.
type stack struct {
	name  string
	serve func(*testing.T, deployment) map[string]string
}

var stacks = []stack{aspnet, jetty}

func (d deployment) layOut(t *testing.T, configFile string, config func(settings) string, secretDir string) (dirs map[string]string, mounts []string) {
	dirs = map[string]string{}
	for mount, s := range d.apps {
		dir := t.TempDir()
		write(t, dir, configFile, config(s))
		write(t, dir, secretDir+"/signhub.secret", asNotepadSaves(d.secret, mount == "/"))
		write(t, dir, "private.txt", privateText)
		write(t, dir, "publicity.txt", privateText)
		write(t, dir, "public/open.txt", "for anyone")
		dirs[mount], mounts = dir, append(mounts, mount+":"+dir)
	}
	return dirs, mounts
}

func asNotepadSaves(ascii string, utf16 bool) string {
	if utf16 {
		return "\xff\xfe" + strings.Join(strings.Split(ascii+"\r\n", ""), "\x00") + "\x00"
	}
	return "\ufeff" + ascii + "\r\n"
}

// documented returns the manual's code block that begins with the text.
func documented(t *testing.T, beginning string) string {
	manual := read(t, "../../docs/agents.md") + read(t, "../../docs/aspnet-agent.md") + read(t, "../../docs/java-agent.md")
	block := regexp.MustCompile("(?s)```\\w+\n(" + regexp.QuoteMeta(beginning) + ".*?)```").FindStringSubmatch(manual)
	require.NotNil(t, block, "the agents' manual has no block that begins with %s", beginning)
	return block[1]
}

// configure replaces the values in a block, and adds the settings that it lacks. Line is the form of one setting.
func configure(block string, s settings, line string) string {
	find := func(name string) string {
		return regexp.MustCompile(fmt.Sprintf(line, name, `[^<"]*`)).FindString(block)
	}
	for name, value := range s {
		if old := find(name); old != "" {
			block = strings.Replace(block, old, fmt.Sprintf(line, name, value), 1)
		} else {
			block = strings.Replace(block, find("hub"), find("hub")+fmt.Sprintf(line, name, value), 1)
		}
	}
	return block
}

func run(t *testing.T, program string, args ...string) {
	output, err := exec.CommandContext(t.Context(), program, args...).CombinedOutput()
	require.NoError(t, err, "%s", output)
}

func read(t *testing.T, path string) string {
	text, err := os.ReadFile(path)
	require.NoError(t, err)
	return string(text)
}

func write(t *testing.T, dir, name, text string) string {
	path := filepath.Join(dir, name)
	require.NoError(t, os.MkdirAll(filepath.Dir(path), 0o700))
	require.NoError(t, os.WriteFile(path, []byte(text), 0o600))
	return path
}
