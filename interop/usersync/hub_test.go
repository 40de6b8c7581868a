package usersync

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/testkit/hubtest"
)

// awkward is a name, and account a login, that each protocol must escape.
const awkward, account = `O'Brien, "张三" (x)*;--`, `o'b,张+"1"`

type hub struct {
	*hubtest.Hub
	t *testing.T
}

func startHub(t *testing.T, config string) hub {
	h := hub{hubtest.Start(t, "--config", write(t, config)), t}
	h.AddApp("hr")
	h.Grant("group:staff", "hr")
	return h
}

func write(t *testing.T, text string) string {
	path := filepath.Join(t.TempDir(), "file")
	require.NoError(t, os.WriteFile(path, []byte(text), 0o600))
	return path
}

func (h hub) addStaff(logins ...string) {
	h.Run("user", "import", write(h.t, "login,groups\n"+strings.Join(logins, ",staff\n")+",staff\n"))
}

func numbered(count int) (logins []string) {
	for i := range count {
		logins = append(logins, fmt.Sprintf("u%04d", i))
	}
	return logins
}

// sync returns what a run printed, with single spaces, or its error.
func (h hub) sync(args ...string) string {
	output, err := h.Try("", append([]string{"sync", "run"}, args...)...)
	if err != nil {
		output = err.Error()
	}
	return strings.Join(strings.Fields(output), " ")
}

// users returns each one's login and name, and a ! if they are disabled.
func (h hub) users() (all []string) {
	var users []struct {
		Login, Name string
		Disabled    bool
	}
	require.NoError(h.t, json.Unmarshal([]byte(h.Run("user", "list", "--json")), &users))
	for _, u := range users {
		all = append(all, describeUser(u.Login, u.Name, u.Disabled))
	}
	return all
}

// describeUser writes a user as the tests compare them: login=name, with a "!" after a disabled one.
func describeUser(login, name string, disabled bool) string {
	if disabled {
		return login + "=" + name + "!"
	}
	return login + "=" + name
}

func (h hub) awaitMetric(line string) {
	h.t.Helper()
	await(h.t, func() []string {
		response, err := http.Get(h.URL + "/metrics")
		require.NoError(h.t, err)
		defer response.Body.Close()
		text, _ := io.ReadAll(response.Body)
		return regexp.MustCompile(regexp.QuoteMeta(line)).FindAllString(string(text), -1)
	}, line)
}

func await(t *testing.T, get func() []string, want ...string) {
	t.Helper()
	slices.Sort(want)
	for deadline := time.Now().Add(time.Minute); ; time.Sleep(50 * time.Millisecond) {
		got := slices.Sorted(slices.Values(get()))
		if slices.Equal(got, want) || time.Now().After(deadline) {
			require.Equal(t, want, got)
			return
		}
	}
}

// A target is a real system that the job "out" pushes to, and "in" pulls from. Rows read as hub.users does.
type target struct {
	config      string
	rows        func() []string
	add, rename func(account, name string)
	stop, start func()
}

// bothWays is what every kind of target must pass.
func bothWays(t *testing.T, to target, mapped string) {
	to.add("theirs", "Theirs")
	to.add("ann", "Not ours")
	h := startHub(t, to.config)
	h.addStaff("ann", "bob", "cy")
	h.Run("user", "set", "bob", "name="+awkward, "email=bob@example.org")
	await(t, to.rows, "theirs=Theirs", "ann=Not ours", "bob="+awkward, "cy=cy")
	h.awaitMetric(`sync_conflicts{job_name="out"} 1`)

	to.rename("cy", "Drifted")
	plan := h.sync("out", "--dry-run")
	require.Regexp(t, "update cy .*=cy", plan)
	require.Contains(t, plan, "conflict ann the target has that account, and the hub did not create it")
	require.Contains(t, to.rows(), "cy=Drifted")
	require.Contains(t, h.sync("out", "--adopt"), "Done: adopt 1, update 1, unchanged 1.")
	require.Equal(t, "Done: unchanged 3.", h.sync("out"))

	// These outlast both the target's outage and a crash of the hub.
	to.stop()
	h.Grant("bob", "hr", "--account", "interim")
	h.Grant("bob", "hr", "--account", mapped)
	h.Run("user", "disable", "cy")
	h.awaitMetric(`sync_failing{job_name="out"} 1`)
	h.awaitMetric(`sync_backlog{job_name="out"} 3`)
	h.Kill()
	to.start()
	h.Restart()
	await(t, to.rows, "theirs=Theirs", "ann=ann", mapped+"="+awkward, "cy=cy!")
	h.Run("user", "enable", "cy")
	h.Run("user", "delete", "ann")
	await(t, to.rows, "theirs=Theirs", "ann=ann!", mapped+"="+awkward, "cy=cy")

	// The pull reads the very same rows, and takes only what the push did not make.
	to.rename("theirs", awkward)
	require.Contains(t, h.sync("in", "--dry-run"), "The plan: create 1, skip 2, unchanged 1.")
	require.Len(t, h.users(), 2)
	require.Contains(t, h.sync("in"), "Done: create 1, skip 2")
	require.ElementsMatch(t, []string{"bob=" + awkward, "cy=cy", "theirs=" + awkward}, h.users())
	require.Contains(t, h.sync("in"), "Done: skip 2, unchanged 2.")
	require.Equal(t, "Done: unchanged 3.", h.sync("out"))
}
