package main

import (
	"context"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/testkit/hubtest"
)

func TestAgainstTheHub(t *testing.T) {
	const password = "correct horse battery"
	program := filepath.Join(t.TempDir(), "example.exe")
	built, err := exec.Command("env", "CGO_ENABLED=0", "go", "build", "-trimpath", "-o", program, ".").CombinedOutput()
	require.NoError(t, err, "%s", built)

	hub := hubtest.Start(t)
	secret := hub.AddApp("crm")
	hub.AddUser("пётр", "张伟 𠮷", password)
	hub.Grant("пётр", "crm", "--account", "p.zhang", "--role", "editor")
	hub.Run("policy", "set", "session.poll_interval=1s")

	run := func(secret, password string) (output string, status int) {
		ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
		defer cancel()
		cmd := exec.CommandContext(ctx, program, hub.URL, "crm", "пётр")
		cmd.Env = append(os.Environ(), "SIGNHUB_APP_SECRET="+secret, "SIGNHUB_PASSWORD="+password)
		printed, _ := cmd.CombinedOutput() // the status tells of a failure
		return string(printed), cmd.ProcessState.ExitCode()
	}
	fails := func(secret, password string, wantStatus int, cause string) {
		t.Helper()
		output, status := run(secret, password)
		assert.Contains(t, output, cause)
		assert.Equal(t, wantStatus, status)
	}

	output, status := run(secret, password)
	assert.Equal(t, `Login: 张伟 𠮷, account p.zhang, roles [editor]
ValidateSign: valid for пётр
Offline: signed by the hub for пётр
Get_SSOCacheUser: valid for пётр, polling every 1s
Logout: session ended
Get_SSOCacheUser: not valid, LoggedOut
`, output)
	assert.Zero(t, status)

	fails(secret, "", 2, "usage:")
	fails(secret, "not the password", 1, "signhub: InvalidCredentials: ")
	fails("not the secret", password, 1, "signhub: Unauthenticated: ")
	hub.Stop()
	fails(secret, password, 1, "the hub is unreachable")
}
