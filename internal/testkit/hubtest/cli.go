package hubtest

import (
	"context"
	"encoding/json"
	"fmt"
	"os/exec"
	"slices"
	"strings"

	"github.com/stretchr/testify/require"
)

// Run runs the CLI against this hub and returns its standard output. A failure ends the test.
func (h *Hub) Run(args ...string) string {
	h.t.Helper()
	return h.RunWithStdin("", args...)
}

// RunWithStdin is Run with text on standard input.
func (h *Hub) RunWithStdin(stdin string, args ...string) string {
	h.t.Helper()
	stdout, err := h.Try(stdin, args...)
	require.NoError(h.t, err)
	return stdout
}

// Try is RunWithStdin for a command that may fail. The error includes its standard error.
func (h *Hub) Try(stdin string, args ...string) (string, error) {
	h.t.Helper()
	ctx, cancel := context.WithTimeout(context.Background(), waitLimit)
	defer cancel()
	var stdout, stderr strings.Builder
	cmd := exec.CommandContext(ctx, Binary(h.t), slices.Concat(args, []string{"--data", h.Dir})...)
	cmd.Stdin = strings.NewReader(stdin)
	cmd.Stdout = &stdout
	cmd.Stderr = &stderr
	if err := cmd.Run(); err != nil {
		return stdout.String(), fmt.Errorf("signhub %s: %w: %s", strings.Join(args, " "), err, stderr.String())
	}
	return stdout.String(), nil
}

// AddApp registers an application and returns its secret.
func (h *Hub) AddApp(id string, flags ...string) string {
	h.t.Helper()
	var app struct {
		Secret string `json:"secret"`
	}
	output := h.Run(append([]string{"app", "add", id, "--json"}, flags...)...)
	require.NoError(h.t, json.Unmarshal([]byte(output), &app))
	require.NotEmpty(h.t, app.Secret)
	return app.Secret
}

// AddUser adds a local user.
func (h *Hub) AddUser(login, name, password string) {
	h.t.Helper()
	h.RunWithStdin(password+"\n", "user", "add", login, "--name", name, "--password-stdin")
}

// Grant lets a subject enter an application.
func (h *Hub) Grant(subject, app string, flags ...string) {
	h.t.Helper()
	h.Run(append([]string{"grant", "add", subject, app}, flags...)...)
}
