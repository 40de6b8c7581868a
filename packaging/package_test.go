package packaging_test

import (
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"regexp"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/client"
	"github.com/signhub/signhub/internal/sys/datadir"
	"github.com/signhub/signhub/internal/testkit/testpeer"
)

func run(t *testing.T, cmd *exec.Cmd) string {
	t.Helper()
	output, err := cmd.CombinedOutput()
	require.NoError(t, err, "%s", output)
	return string(output)
}

// installDeb builds the package, checks its sum, and returns the new root folder that it is installed under.
func installDeb(t *testing.T) string {
	dpkg := testpeer.Command(t, "dpkg")
	out := t.TempDir()
	run(t, exec.Command("env", "VERSION=1.2.3", "TARGETS=linux/"+runtime.GOARCH, "OUT="+out, "./dist"))
	t.Chdir(out)
	run(t, exec.Command("sha256sum", "--check", "SHA256SUMS"))

	root := t.TempDir()
	require.NoError(t, os.MkdirAll(root+"/var/lib/dpkg/updates", 0o700))
	const withoutASystem = "--force-script-chrootless,not-root,depends,bad-path"
	deb := "signhub_1.2.3_" + runtime.GOARCH + ".deb"
	run(t, exec.Command(dpkg, "--root="+root, "--log="+root+"/log", withoutASystem, "--install", deb))
	return root
}

// unitCommand returns the installed unit's command, with each absolute path moved under the root.
func unitCommand(t *testing.T, root string) []string {
	unit, err := os.ReadFile(root + "/lib/systemd/system/signhub.service")
	require.NoError(t, err)
	line := regexp.MustCompile(`ExecStart=(.*)`).FindStringSubmatch(string(unit))[1]
	return strings.Fields(strings.ReplaceAll(" "+line, " /", " "+root+"/"))
}

func TestTheDebInstallsAndRunsTheMainJob(t *testing.T) {
	const password = "correct horse battery"
	root := installDeb(t)
	dataDir := root + "/var/lib/signhub"
	command := unitCommand(t, root)
	port := testpeer.FreePort(t)
	address := fmt.Sprint("127.0.0.1:", port)
	testpeer.Serve(t, exec.Command(command[0], append(command[1:], "--listen", address)...), port)
	require.Eventually(t, func() bool {
		_, err := datadir.Find(dataDir)
		return err == nil
	}, time.Minute, 10*time.Millisecond)

	signhub := func(line string) string {
		cmd := exec.Command(command[0], append(strings.Fields(line), "--data", dataDir)...)
		cmd.Stdin = strings.NewReader(password)
		return run(t, cmd)
	}
	require.Contains(t, signhub("version"), "signhub 1.2.3,")
	var added struct{ Secret string }
	require.NoError(t, json.Unmarshal([]byte(signhub("app add hr --json")), &added))
	signhub("user add ann --name Ann --password-stdin")
	signhub("grant add ann hr")

	app, err := client.New(client.Config{HubURL: "http://" + address, AppID: "hr", Secret: added.Secret})
	require.NoError(t, err)
	begun, err := app.Login(t.Context(), client.Credentials{LoginName: "ann", Password: password}, client.Origin{})
	require.NoError(t, err)
	user, err := app.Poll(t.Context(), begun.Sign, client.Origin{}, 0)
	require.NoError(t, err)
	require.Equal(t, "Ann", user.Name)
}
