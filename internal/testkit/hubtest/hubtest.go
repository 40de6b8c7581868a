// Package hubtest runs the real signhub binary on loopback for a test.
package hubtest

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io/fs"
	"net/http"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/testkit/testpeer"
)

// waitLimit bounds every wait for the binary. It is generous, for a loaded machine.
const waitLimit = time.Minute

// Hub is one `signhub serve` process and its data folder.
type Hub struct {
	// URL is the base URL, with no trailing slash.
	URL string
	// Dir is the data folder.
	Dir string

	t         testing.TB
	serveArgs []string
	logPath   string
	// roots are what vouches for the hub, if it serves HTTPS.
	roots   *x509.CertPool
	process *exec.Cmd
	exited  chan struct{}
}

// Start runs a hub on a free port and waits until it is ready. When the test
// ends the hub is killed, and its log is printed if the test failed.
func Start(t testing.TB, extraServeArgs ...string) *Hub {
	t.Helper()
	return StartTLS(t, nil, extraServeArgs...)
}

// StartTLS is Start for a hub that its arguments make serve HTTPS, with a certificate that the roots vouch for.
func StartTLS(t testing.TB, roots *x509.CertPool, extraServeArgs ...string) *Hub {
	t.Helper()
	scratch := t.TempDir()
	h := &Hub{
		Dir:       filepath.Join(scratch, "data"),
		t:         t,
		serveArgs: extraServeArgs,
		logPath:   filepath.Join(scratch, "hub.log"),
		roots:     roots,
	}
	t.Cleanup(func() {
		h.Kill()
		if t.Failed() && h.process != nil {
			t.Logf("hub log:\n%s", h.Log())
		}
	})
	// The port stays this test's while the hub is stopped, so that Restart finds it free.
	h.serve(fmt.Sprint("127.0.0.1:", testpeer.FreePort(t)))
	return h
}

// Attach returns a Hub that can only run the CLI, against the hub that is serving a folder.
func Attach(t testing.TB, dir string) *Hub { return &Hub{t: t, Dir: dir} }

// Kill ends the hub with SIGKILL, if it is running.
func (h *Hub) Kill() {
	if h.running() {
		_ = h.process.Process.Kill() // This fails only if it has just exited.
		<-h.exited
	}
}

// Stop sends SIGTERM, and fails the test unless the hub then exits cleanly.
func (h *Hub) Stop() {
	h.t.Helper()
	require.NoError(h.t, h.process.Process.Signal(syscall.SIGTERM))
	select {
	case <-h.exited:
		require.True(h.t, h.process.ProcessState.Success(), "after SIGTERM: %s", h.process.ProcessState)
	case <-time.After(waitLimit):
		h.t.Fatalf("the hub is still running %s after SIGTERM", waitLimit)
	}
}

// Restart starts the hub again on the same port and folder, after a Stop if it is running.
func (h *Hub) Restart(moreServeArgs ...string) {
	h.t.Helper()
	h.serveArgs = slices.Concat(h.serveArgs, moreServeArgs)
	if h.running() {
		h.Stop()
	}
	base, err := url.Parse(h.URL)
	require.NoError(h.t, err)
	h.serve(base.Host)
}

// PID returns the process ID of the running hub.
func (h *Hub) PID() int { return h.process.Process.Pid }

// Log returns all that the hub has printed, across restarts.
func (h *Hub) Log() string {
	h.t.Helper()
	text, err := os.ReadFile(h.logPath)
	require.NoError(h.t, err)
	return string(text)
}

func (h *Hub) running() bool {
	select {
	case <-h.exited:
		return false
	default:
		return h.process != nil
	}
}

func (h *Hub) serve(listen string) {
	h.t.Helper()
	urlPath := filepath.Join(h.Dir, "hub.url")
	if err := os.Remove(urlPath); !errors.Is(err, fs.ErrNotExist) {
		require.NoError(h.t, err)
	}
	log, err := os.OpenFile(h.logPath, os.O_WRONLY|os.O_APPEND|os.O_CREATE, 0o600)
	require.NoError(h.t, err)
	defer func() { _ = log.Close() }()

	args := slices.Concat([]string{"serve", "--data", h.Dir, "--listen", listen}, h.serveArgs)
	process := exec.Command(Binary(h.t), args...)
	process.Stdout, process.Stderr = log, log
	require.NoError(h.t, process.Start())
	exited := make(chan struct{})
	go func() {
		_ = process.Wait() // The outcome is read from ProcessState.
		close(exited)
	}()
	h.process = process
	h.exited = exited
	h.URL = h.awaitReady(urlPath)
}

func (h *Hub) awaitReady(urlPath string) string {
	h.t.Helper()
	deadline := time.After(waitLimit)
	for {
		if text, err := os.ReadFile(urlPath); err == nil {
			if base := strings.TrimRight(string(text), "/\r\n"); h.ready(base) {
				return base
			}
		}
		select {
		case <-h.exited:
			h.t.Fatalf("the hub ended before it was ready: %s", h.process.ProcessState)
		case <-deadline:
			h.t.Fatalf("the hub was not ready after %s", waitLimit)
		case <-time.After(10 * time.Millisecond):
		}
	}
}

func (h *Hub) ready(base string) bool {
	trust := &tls.Config{RootCAs: h.roots, MinVersion: tls.VersionTLS12}
	transport := &http.Transport{DisableKeepAlives: true, TLSClientConfig: trust}
	client := http.Client{Timeout: 5 * time.Second, Transport: transport}
	response, err := client.Get(base + "/readyz")
	if err != nil {
		return false
	}
	_ = response.Body.Close()
	return response.StatusCode == http.StatusOK
}
