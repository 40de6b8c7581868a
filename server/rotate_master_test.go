package server

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/client"
	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/sys/backup"
	"github.com/signhub/signhub/internal/sys/datadir"
	"github.com/signhub/signhub/internal/testkit/hubtest"
	"github.com/signhub/signhub/store"
)

// importUsers adds enough users that a rotation takes many commits.
func importUsers(t *testing.T, hub *hubtest.Hub) {
	rows := []byte("login,name\n")
	for i := range 5000 {
		rows = fmt.Appendf(rows, "user%d,User %d\n", i, i)
	}
	path := filepath.Join(t.TempDir(), "users.csv")
	require.NoError(t, os.WriteFile(path, rows, 0o600))
	hub.Run("user", "import", path)
}

func TestARotationOfTheMasterKeySurvivesSIGKILL(t *testing.T) {
	t.Parallel()
	hub := hubtest.Start(t)
	app, err := client.New(client.Config{HubURL: hub.URL, AppID: "hr", Secret: hub.AddApp("hr")})
	require.NoError(t, err)
	hub.AddUser("ann", "Ann", secret)
	hub.Grant("ann", "hr")
	importUsers(t, hub)
	begun, err := app.Login(t.Context(), client.Credentials{LoginName: "ann", Password: secret}, client.Origin{})
	require.NoError(t, err)
	keyFile := filepath.Join(hub.Dir, datadir.MasterKeyFile)

	interrupted := 0
	for _, delay := range []time.Duration{0, 10 * time.Millisecond, 40 * time.Millisecond, 120 * time.Millisecond} {
		var rotation sync.WaitGroup
		rotation.Go(func() { _, _ = hub.Try("", "key", "rotate-master") })
		require.Eventually(t, func() bool { return exists(keyFile + ".new") }, time.Minute, time.Millisecond)
		time.Sleep(delay) // The point is to stop the process at a moment that nobody chose.
		hub.Kill()
		rotation.Wait()
		if exists(keyFile + ".new") {
			interrupted++
		}

		hub.Restart()
		_, err = app.Validate(t.Context(), begun.Sign, client.Origin{})
		require.NoError(t, err)
		before, err := os.ReadFile(keyFile)
		require.NoError(t, err)
		hub.Run("key", "rotate-master")
		after, err := os.ReadFile(keyFile)
		require.NoError(t, err)
		require.NotEqual(t, before, after)
		require.NoFileExists(t, keyFile+".new")
	}
	assert.Positive(t, interrupted)
	hub.Restart()
	assert.Contains(t, hub.Run("user", "show", "user4999"), "User 4999")
	assert.Contains(t, hub.Run("audit", "verify"), "whole")
	assert.Contains(t, hub.Run("key", "discard-forged"), "discarded: 0")
	assert.NotContains(t, hub.Log(), "changed outside the hub")
}

func TestABackupThatIsTakenDuringARotationRestores(t *testing.T) {
	t.Parallel()
	h := startHub(t, testOptions(t, ""))
	h.addApp("hr")
	require.NoError(t, h.rules.Keys.SettleFiles())
	require.NoError(t, h.rules.Keys.BeginMaster(func(*store.Tx) {}))
	var during, after bytes.Buffer
	require.NoError(t, h.backup(&during))
	require.NoError(t, h.rules.KeyAdmin.RotateMaster(t.Context(), actor.Local()))
	require.NoError(t, h.backup(&after))

	for _, saved := range []*bytes.Buffer{&during, &after} {
		options := testOptions(t, "")
		require.NoError(t, backup.Restore(saved, options.DataDir, backup.Marker{}))
		restored := startHub(t, options)
		assert.NotNil(t, restored.rules.Apps.Live("hr"))
		require.Eventually(t, func() bool {
			text, _ := os.ReadFile(filepath.Join(options.DataDir, datadir.MasterKeyFile))
			return len(strings.TrimSpace(string(text))) == 64
		}, time.Minute, 10*time.Millisecond, "the restored hub finishes the rotation")
	}
}

func TestAFormat1HubIsAdvisedToRotateItsMasterKey(t *testing.T) {
	t.Parallel()
	options := testOptions(t, "")
	unpackFormat1(t, options.DataDir)
	h := startHub(t, options)
	findings, err := h.rules.KeyAdmin.ExamineMaster(t.Context())
	require.NoError(t, err)
	require.Len(t, findings, 1)
	assert.Equal(t, "signhub key rotate-master", findings[0].Advice)
	require.NoError(t, h.rules.KeyAdmin.RotateMaster(t.Context(), actor.Local()))
	require.NoError(t, h.Close())

	h = startHub(t, options)
	findings, err = h.rules.KeyAdmin.ExamineMaster(t.Context())
	require.NoError(t, err)
	assert.Empty(t, findings)
	_, err = h.rules.CA.RevocationList("")
	require.NoError(t, err)
	verdict, err := h.rules.Audit.Verify(actor.Local())
	require.NoError(t, err)
	assert.Empty(t, verdict.Problem)
	discarded, err := h.rules.KeyAdmin.DiscardForgeries(t.Context(), actor.Local())
	require.NoError(t, err)
	assert.Zero(t, discarded)
}
