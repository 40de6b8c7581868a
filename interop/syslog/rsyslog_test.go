package syslog

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/audit"
	"github.com/signhub/signhub/internal/testkit/certtest"
	"github.com/signhub/signhub/internal/testkit/dbtest"
	"github.com/signhub/signhub/internal/testkit/hubtest"
	"github.com/signhub/signhub/internal/testkit/testpeer"
)

// An rsyslog listens on loopback, and writes each message as it has parsed it. Its limits are the defaults.
type rsyslog struct {
	t    *testing.T
	dir  string
	port int
	stop func()
}

func newRsyslog(t *testing.T, globals, driver string) *rsyslog {
	r := &rsyslog{t: t, dir: t.TempDir(), port: testpeer.FreePort(t)}
	r.write("rsyslog.conf", fmt.Sprintf(`global(workDirectory=%q %s)
module(load="imtcp" %s)
input(type="imtcp" address="127.0.0.1" port="%d")
template(name="parsed" type="string" string="%%protocol-version%% %%syslogfacility-text%% %%msgid%% %%msg%%\n")
if $app-name == "signhub" then action(type="omfile" file=%q template="parsed")
`, r.dir, globals, driver, r.port, filepath.Join(r.dir, "audit.log")))
	r.start()
	return r
}

func (r *rsyslog) write(name, text string) string {
	path := filepath.Join(r.dir, name)
	require.NoError(r.t, os.WriteFile(path, []byte(text), 0o600))
	return path
}

func (r *rsyslog) start() {
	program := testpeer.Command(r.t, "rsyslogd")
	cmd := exec.Command(program, "-n", "-f", filepath.Join(r.dir, "rsyslog.conf"), "-i", filepath.Join(r.dir, "pid"))
	r.stop = testpeer.Serve(r.t, cmd, r.port)
}

// hubConfig returns the path of a configuration that streams to this collector.
func (r *rsyslog) hubConfig(scheme, more string) string {
	return r.write("hub.toml", fmt.Sprintf("[audit]\nsyslog_url = \"%s://127.0.0.1:%d\"\n%s", scheme, r.port, more))
}

// received fails unless every whole line is one message of version 1, with an entry in it.
func (r *rsyslog) received() (all []audit.Entry) {
	text, _ := os.ReadFile(filepath.Join(r.dir, "audit.log"))
	for line := range strings.Lines(string(text)) {
		if !strings.HasSuffix(line, "\n") {
			break
		}
		parts := strings.SplitN(line, " ", 4)
		var e audit.Entry
		require.NoError(r.t, json.Unmarshal([]byte(parts[3]), &e), line)
		require.Equal(r.t, []string{"1", "authpriv", e.Event}, parts[:3])
		all = append(all, e)
	}
	return all
}

func await(t *testing.T, what string, done func() bool) {
	t.Helper()
	deadline := time.Now().Add(time.Minute)
	for tick := time.Tick(100 * time.Millisecond); !done(); <-tick {
		require.True(t, time.Now().Before(deadline), "still waiting for %s", what)
	}
}

// awaitAll waits until the collector has each of the hub's entries, and returns them.
func (r *rsyslog) awaitAll(hub *hubtest.Hub) (kept []audit.Entry) {
	r.t.Helper()
	for line := range strings.Lines(hub.Run("audit", "export")) {
		var e audit.Entry
		require.NoError(r.t, json.Unmarshal([]byte(line), &e))
		kept = append(kept, e)
	}
	await(r.t, "every entry", func() bool {
		got := r.received()
		return !slices.ContainsFunc(kept, func(e audit.Entry) bool {
			return !slices.ContainsFunc(got, func(g audit.Entry) bool { return assert.ObjectsAreEqual(e, g) })
		})
	})
	return kept
}

func (r *rsyslog) count(event string) (count int) {
	for _, e := range r.received() {
		if e.Event == event {
			count++
		}
	}
	return count
}

func get(t *testing.T, address string) string {
	reply, err := http.Get(address)
	require.NoError(t, err)
	defer reply.Body.Close()
	body, err := io.ReadAll(reply.Body)
	require.NoError(t, err)
	return string(body)
}

func surviveAnOutage(t *testing.T, r *rsyslog, config string) {
	hub := hubtest.Start(t, "--config", config)
	hub.AddUser("张三", "San", "a long enough passphrase")
	get(t, hub.URL+"/login?system=%0A20%20%3C86%3E1%20%22forged%22")
	hub.Run("policy", "set", "password.also_refuse="+strings.Repeat("é<", 300))
	r.awaitAll(hub)
	require.Equal(t, 1, r.count("refused.request"))

	r.stop()
	hub.AddApp("during")
	await(t, "the metric", func() bool { return strings.Contains(get(t, hub.URL+"/metrics"), "audit_syslog_up 0") })
	findings, err := hub.Try("", "doctor", "--json")
	assert.Contains(t, fmt.Sprint(findings, err), "audit.syslog_down")
	assert.Contains(t, hub.Log(), "the syslog collector is out of reach")
	hub.Kill()
	hub.Restart()
	hub.AddApp("later")

	r.start()
	r.awaitAll(hub)
	await(t, "the metric", func() bool { return strings.Contains(get(t, hub.URL+"/metrics"), "audit_syslog_up 1") })

	sent := r.count("app.add")
	hub.Restart()
	r.awaitAll(hub)
	assert.Equal(t, sent, r.count("app.add"), "a clean restart repeats nothing")
}

func TestEntriesReachRsyslogOverTCPThroughAnOutage(t *testing.T) {
	t.Parallel()
	r := newRsyslog(t, "", "")
	surviveAnOutage(t, r, r.hubConfig("tcp", ""))
}

func TestEntriesReachRsyslogOverMutualTLSThroughAnOutage(t *testing.T) {
	t.Parallel()
	ca := certtest.New(t, certtest.ECDSA(t), nil, certtest.AsCA)
	server := certtest.New(t, certtest.ECDSA(t), ca)
	client := certtest.New(t, certtest.ECDSA(t), ca)
	const files = `defaultNetstreamDriverCAFile=%q defaultNetstreamDriverCertFile=%q defaultNetstreamDriverKeyFile=%q`
	r := newRsyslog(t, fmt.Sprintf(files, ca.CertFile, server.CertFile, server.KeyFile),
		`streamDriver.name="gtls" streamDriver.mode="1" streamDriver.authMode="x509/certvalid"`)
	const keys = "syslog_ca_file = %q\nsyslog_cert_file = %q\nsyslog_key_file = %q\n"
	surviveAnOutage(t, r, r.hubConfig("tls", fmt.Sprintf(keys, ca.CertFile, client.CertFile, client.KeyFile)))
}

func TestAStoreThatIsPutBackShowsInTheStream(t *testing.T) {
	t.Parallel()
	r := newRsyslog(t, "", "")
	hub := hubtest.Start(t, "--config", r.hubConfig("tcp", ""))
	hub.Stop()
	file := filepath.Join(hub.Dir, "signhub.db")
	earlier, err := os.ReadFile(file)
	require.NoError(t, err)
	hub.Restart()
	hub.AddApp("erased")
	highest := r.awaitAll(hub)[0].Number
	hub.Stop()

	require.NoError(t, os.WriteFile(file, earlier, 0o600))
	hub.Restart()
	await(t, "a notice of a shorter log", func() bool {
		got := r.received()
		seen := slices.IndexFunc(got, func(e audit.Entry) bool { return e.Number == highest })
		return slices.ContainsFunc(got[seen:], func(e audit.Entry) bool {
			return e.Event == "syslog.start" && strings.HasSuffix(e.Detail, "the log ends at entry 1")
		})
	})
}

func TestOneOfSeveralNodesSendsAndAnotherTakesOver(t *testing.T) {
	t.Parallel()
	r := newRsyslog(t, "", "")
	database := dbtest.Postgres(t)
	config := r.hubConfig("tcp", "")
	settings, err := os.ReadFile(config)
	require.NoError(t, err)
	r.write("hub.toml", fmt.Sprintf("store = %q\nmaster_key_file = \"master.key\"\n%s", database.URL, settings))
	first := hubtest.Start(t, "--config", config)
	r.awaitAll(first)
	second := hubtest.Start(t, "--config", config)
	second.AddApp("hr")
	r.awaitAll(first)
	assert.Equal(t, 1, r.count("app.add"))
	assert.Equal(t, 1, r.count("syslog.start"))

	first.Kill()
	second.AddApp("wiki")
	r.awaitAll(second)
}
