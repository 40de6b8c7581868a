package compat

import (
	"context"
	"crypto/tls"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/testkit/hubtest"
	"github.com/signhub/signhub/internal/testkit/testpeer"
)

const (
	// patience bounds each wait. It is generous, for a loaded machine.
	patience = time.Minute
	password = "correct horse battery"
)

// A program is a signhub binary, either the release's or this tree's, with a folder to work in.
type program struct {
	t    *testing.T
	path string
	dir  string
}

func newProgram(t *testing.T, path string) program {
	return program{t: t, path: path, dir: t.TempDir()}
}

func currentProgram(t *testing.T) program { return newProgram(t, hubtest.Binary(t)) }

// dataDir is the data folder that the program uses when none is named.
func (p program) dataDir() string { return filepath.Join(p.dir, "signhub-data") }

// command passes on no variable of the developer's, since SIGNHUB_URL would send it to a real hub.
func (p program) command(ctx context.Context, args ...string) *exec.Cmd {
	cmd := exec.CommandContext(ctx, p.path, args...)
	cmd.Dir = p.dir
	cmd.Env = []string{"HOME=" + p.dir, "COLUMNS=1000"}
	return cmd
}

// try returns what a command printed on each stream. A password waits on its standard input.
func (p program) try(args ...string) (stdout, stderr string, err error) {
	ctx, cancel := context.WithTimeout(p.t.Context(), patience)
	defer cancel()
	var out, complaints strings.Builder
	cmd := p.command(ctx, args...)
	cmd.Stdin = strings.NewReader(password + "\n")
	cmd.Stdout = &out
	cmd.Stderr = &complaints
	err = cmd.Run()
	return out.String(), complaints.String(), err
}

// run returns the output of a command that must succeed. The line is split at spaces, and the rest are not.
func (p program) run(line string, rest ...string) string {
	p.t.Helper()
	stdout, stderr, err := p.try(append(strings.Fields(line), rest...)...)
	require.NoError(p.t, err, "signhub %s: %s", line, stderr)
	return stdout
}

func (p program) runJSON(into any, line string, rest ...string) {
	p.t.Helper()
	require.NoError(p.t, json.Unmarshal([]byte(p.run(line+" --json", rest...)), into))
}

// refusal returns the message of a command that must fail.
func (p program) refusal(args ...string) string {
	p.t.Helper()
	_, stderr, err := p.try(args...)
	require.Error(p.t, err, "signhub %v", args)
	return stderr
}

// A runningHub is a `signhub serve` process.
type runningHub struct {
	url  string
	stop func()
	// logFile has all that it has printed.
	logFile string
}

var setupLink = regexp.MustCompile(`/setup\?token=(\w+)\n`)

// setupToken waits for the link that a hub without an administrator prints.
func (h runningHub) setupToken(t *testing.T) string {
	printed := func() []byte { return readFile(t, "", h.logFile) }
	require.Eventually(t, func() bool { return setupLink.Match(printed()) }, patience, 10*time.Millisecond)
	return string(setupLink.FindSubmatch(printed())[1])
}

// serve runs a hub until the test ends, and returns once the command line can reach it.
func (p program) serve(config string, flags ...string) runningHub {
	p.t.Helper()
	address := freeAddress(p.t)
	configFile := writeFile(p.t, p.dir, "signhub.toml", []byte(config))
	args := slices.Concat([]string{"serve", "--listen", address, "--config", configFile}, flags)
	cmd := p.command(context.Background(), args...)
	stop := testpeer.ServeAt(p.t, cmd, address)
	require.Eventually(p.t, func() bool {
		_, err := os.Stat(filepath.Join(p.dataDir(), "hub.url"))
		return !errors.Is(err, os.ErrNotExist)
	}, patience, 10*time.Millisecond)
	return runningHub{url: "http://" + address, stop: stop, logFile: cmd.Stdout.(*os.File).Name()}
}

func freeAddress(t *testing.T) string { return fmt.Sprint("127.0.0.1:", testpeer.FreePort(t)) }

// loopbackClient follows no redirect. It accepts the certificate that a test's hub makes for itself.
func loopbackClient(own ...tls.Certificate) *http.Client {
	return &http.Client{
		Timeout: patience,
		Transport: &http.Transport{
			DisableKeepAlives: true,
			TLSClientConfig:   &tls.Config{InsecureSkipVerify: true, Certificates: own},
		},
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}
}

// A reply is an HTTP response whose body has been read.
type reply struct {
	status   int
	location string
	body     string
	cookies  []*http.Cookie
}

func send(t *testing.T, client *http.Client, request *http.Request) reply {
	t.Helper()
	response, err := client.Do(request)
	require.NoError(t, err)
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	require.NoError(t, err)
	return reply{
		status:   response.StatusCode,
		location: response.Header.Get("Location"),
		body:     string(body),
		cookies:  response.Cookies(),
	}
}

func newRequest(t *testing.T, method, url, body string) *http.Request {
	t.Helper()
	request, err := http.NewRequestWithContext(t.Context(), method, url, strings.NewReader(body))
	require.NoError(t, err)
	return request
}

func get(t *testing.T, url string) string {
	t.Helper()
	answer := send(t, loopbackClient(), newRequest(t, http.MethodGet, url, ""))
	require.Equal(t, http.StatusOK, answer.status, url)
	return answer.body
}
