package main

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/testkit/browsertest"
	"github.com/signhub/signhub/internal/testkit/hubtest"
	"github.com/signhub/signhub/internal/testkit/testpeer"
)

// A world is a hub and the notes service, both real programs.
type world struct {
	*hubtest.Hub
	t                    *testing.T
	notes, url, notesDir string
	serials              []string
}

func start(t *testing.T) *world {
	t.Parallel()
	port := testpeer.FreePort(t)
	w := &world{Hub: hubtest.Start(t), t: t, notes: filepath.Join(t.TempDir(), "notes"), url: fmt.Sprint("http://notes.localhost:", port), notesDir: t.TempDir()}
	output, err := exec.Command("env", "CGO_ENABLED=0", "go", "build", "-trimpath", "-buildvcs=false", "-o", w.notes, ".").CombinedOutput()
	require.NoError(t, err, "%s", output)
	service := exec.Command(w.notes, "serve", w.URL, w.url, w.notesDir)
	service.Env = []string{"SIGNHUB_APP_SECRET=" + w.AddApp(appID, "--return-url", w.url+"/"), "NOTES_KEY=" + strings.Repeat("k", 32)}
	testpeer.Serve(t, service, port)
	return w
}

type key struct{ ID, Serial, File string }

func (w *world) newKey() (k key) {
	require.NoError(w.t, json.Unmarshal([]byte(w.Run("device-key", "create", "--app", appID, "--out", filepath.Join(w.t.TempDir(), "key"), "--json")), &k))
	w.serials = append(w.serials, k.Serial, strings.ReplaceAll(k.Serial, "-", ""))
	return k
}

func (w *world) newDevice() (k key, state string) {
	k, state = w.newKey(), w.t.TempDir()
	w.Run("device", "enroll", k.File, "--state", state)
	return k, state
}

func (w *world) cli(state, verb string, args ...string) string {
	cmd := exec.Command(w.notes, append([]string{verb, strings.Replace(w.url, "notes.localhost", "127.0.0.1", 1)}, args...)...)
	cmd.Env = []string{"SIGNHUB_DEVICE_STATE=" + state}
	output, _ := cmd.CombinedOutput()
	return string(output)
}

func TestNativeDevices(t *testing.T) {
	w := start(t)
	k, laptop := w.newDevice()
	require.Equal(t, "milk\n", w.cli(laptop, "add", "milk"))
	w.Restart()
	require.Equal(t, "milk\n", w.cli(laptop, "list"))
	w.Run("device", "enroll", k.File, "--state", laptop)
	_, err := w.Try("", "device", "enroll", k.File, "--state", t.TempDir())
	require.ErrorContains(t, err, "spent")
	_, err = w.Try("", "device", "enroll", w.newKey().File, "--state", laptop)
	require.ErrorContains(t, err, "already holds a device")
	state, err := os.Stat(filepath.Join(laptop, "device.json"))
	require.NoError(t, err)
	require.Equal(t, fs.FileMode(0o600), state.Mode())

	_, desktop := w.newDevice()
	require.Empty(t, w.cli(desktop, "list"))
	w.Run("device", "link", strings.TrimSpace(w.Run("device", "link", "--state", laptop)), "--state", desktop)
	require.Equal(t, "milk\n", w.cli(desktop, "list"))
	w.Run("device-key", "block", k.ID)
	require.Contains(t, w.cli(laptop, "list"), "InvalidCredentials")
	require.Regexp(t, `(?s)^ID.*\n`+k.ID+` +blocked[^\n]*\n$`, w.Run("device-key", "list", "--state", "blocked"))

	// User namespaces let anyone run a program under another uid, or with another machine id.
	otherID, unshare := filepath.Join(t.TempDir(), "id"), testpeer.Command(t, "unshare")
	require.NoError(t, os.WriteFile(otherID, bytes.Repeat([]byte("a"), 32), 0o600))
	self := fmt.Sprint("--map-user=", os.Getuid())
	for want, prefix := range map[string][]string{
		"PFNpZ24":                      {self},
		"under another account":        {"--map-user=4321"},
		"was made on another machine ": {"-r", "-m", "-u", "sh", "-c", `mount --bind "$0" /etc/machine-id; hostname other; exec "$@"`, otherID, unshare, self},
	} {
		output, _ := exec.Command(unshare, append(prefix, hubtest.Binary(t), "device", "login", appID, "--state", desktop)...).CombinedOutput()
		require.Contains(t, string(output), want)
	}
}

func TestABrowserAsADevice(t *testing.T) {
	w := start(t)
	w.Run("policy", "set", "session.poll_interval=1s", "session.cache_timeout=8s")
	profile, k := chromedp.UserDataDir(browsertest.Profile(t)), w.newKey()
	_, laptop := w.newDevice()
	w.cli(laptop, "add", "a private thought")
	activate := func(tab *browsertest.Tab, serial string) {
		tab.Open(w.url)
		tab.Click("#activate")
		tab.Type("[name=serial]", serial+"\r")
	}
	t.Run("first run", func(t *testing.T) {
		tab := browsertest.Start(t, profile)
		activate(tab, strings.ToLower(strings.ReplaceAll(k.Serial, "-", " ")))
		tab.AwaitText("This browser is activated")
		tab.Type("[name=code]", strings.TrimSpace(w.Run("device", "link", "--state", laptop))+"\r")
		tab.AwaitText("This device is linked")
		tab.AwaitText("Sign in with this device")
		tab.Screenshot("portal-device")
		tab.Quit()
	})
	owner, thief := browsertest.Start(t, profile), browsertest.Start(t)
	activate(thief, k.Serial)
	thief.AwaitText("unknown, used")
	owner.Open(w.url)
	owner.AwaitText("a private thought")
	owner.Screenshot("notes")
	owner.Await(`performance.getEntriesByType("resource").filter(e => e.name.endsWith("/heartbeat")).length > 1`)
	owner.Eval(`window.neverReloaded = true`)
	hubPage := owner.NewTab()
	hubPage.Open(w.URL + "/account")
	hubPage.Screenshot("portal-account-device")

	thief.TakeCookiesOf(owner)
	thief.Open(w.URL + "/login?system=notes&return=" + w.url + "/")
	thief.AwaitSignInPage()
	thief.Open(w.url)
	thief.AwaitText("a private thought")
	thief.AwaitSignInPage()
	thief.Open(w.URL + "/account")
	thief.AwaitSignInPage()
	require.Equal(t, "true", owner.Eval(`window.neverReloaded`))
	hubPage.AwaitText("Your account")

	w.Run("device-key", "block", k.ID)
	owner.AwaitText("This device was refused")

	require.NotRegexp(t, `(?m)^.*"subject":"device-.*"ip"`, w.Run("audit", "export"))
	w.Stop()
	kept, err := os.ReadFile(filepath.Join(w.Dir, "signhub.db"))
	require.NoError(t, err)
	host, _ := os.Hostname()
	machineID, _ := os.ReadFile("/etc/machine-id")
	for _, private := range append(w.serials, "Chrome", `"program"`, `"level":1,"ip"`, `"`+host+`"`, cmp.Or(strings.TrimSpace(string(machineID)), "no id")) {
		require.False(t, strings.Contains(string(kept)+w.Log(), private), private)
	}
	files, err := filepath.Glob(filepath.Join(w.notesDir, "*"))
	require.NoError(t, err)
	sealed, err := os.ReadFile(files[0])
	require.NoError(t, err)
	require.NotContains(t, string(sealed), "private")
}
