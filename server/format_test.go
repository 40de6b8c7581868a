package server

import (
	"bytes"
	"compress/gzip"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/client"
	"github.com/signhub/signhub/internal/sys/backup"
	"github.com/signhub/signhub/internal/testkit/hubtest"
	"github.com/signhub/signhub/internal/testkit/testpeer"
)

// released is what the hub that wrote a folder under testdata knew. Such a folder never changes.
type released struct {
	At                          time.Time
	Secret, Live, Ended, UserID string
}

func readFormat1(t *testing.T, name string) []byte {
	data, err := os.ReadFile(filepath.Join("testdata/format1", name))
	require.NoError(t, err)
	return data
}

// unpackFormat1 makes a data folder of the fixture's store and master key.
func unpackFormat1(t *testing.T, dir string) {
	packed, err := gzip.NewReader(bytes.NewReader(readFormat1(t, "signhub.db.gz")))
	require.NoError(t, err)
	file, err := io.ReadAll(packed)
	require.NoError(t, err)
	require.NoError(t, os.Mkdir(dir, 0o700))
	require.NoError(t, os.WriteFile(filepath.Join(dir, "signhub.db"), file, 0o600))
	require.NoError(t, os.WriteFile(filepath.Join(dir, "master.key"), readFormat1(t, "master.key"), 0o600))
}

// This fixture has an administrator and an LDAP sync job. The one in interop/compat has every kind of record.
func TestFormat1Opens(t *testing.T) {
	var was released
	require.NoError(t, json.Unmarshal(readFormat1(t, "facts.json"), &was))
	require.NoError(t, backup.Restore(bytes.NewReader(readFormat1(t, "hub.backup")), t.TempDir(), backup.Marker{}))

	options := testOptions(t, fmt.Sprintf(`
		[[sync]]
		name = "out"
		direction = "push"
		kind = "ldap"
		app = "hr"
		urls = ["ldap://127.0.0.1:%d"]
		base_dn = "dc=x"`, testpeer.FreePort(t)))
	options.Now = func() time.Time { return was.At }
	unpackFormat1(t, options.DataDir)
	hub, err := Start(options)
	require.NoError(t, err)
	defer hub.Close()

	app, err := client.New(client.Config{HubURL: hub.URL(), AppID: "hr", Secret: was.Secret})
	require.NoError(t, err)
	user, err := app.Poll(t.Context(), was.Live, client.Origin{}, 0)
	require.NoError(t, err)
	assert.Equal(t, was.UserID, user.ID)
	assert.Equal(t, "张三", user.Name)
	assert.Equal(t, "szhang", user.Account)
	assert.Equal(t, []string{"clerk"}, user.Roles)
	assert.Equal(t, []string{"12"}, user.Claims["room"])
	assert.Equal(t, 20*time.Second, user.PollInterval)

	_, err = app.Validate(t.Context(), was.Ended, client.Origin{})
	assert.ErrorIs(t, err, client.ReasonLoggedOut)
	_, err = app.Login(t.Context(), client.Credentials{LoginName: "zhangsan", Password: secret}, client.Origin{})
	assert.NoError(t, err)
	_, err = app.StorageURL(t.Context(), was.Live, "GET", "files", "a")
	assert.NoError(t, err)

	cli := hubtest.Attach(t, options.DataDir)
	for command, want := range map[string]string{
		"audit verify":                   "are whole",
		"key list":                       "earlier signing",
		"device-key list":                "active",
		"credential list zhangsan":       "good   from Signhub user CA",
		"user show zhangsan":             "auditor",
		"user list --search group:staff": "zhangsan",
		"sync list --json":               `"conflicts": 1`,
	} {
		assert.Contains(t, cli.Run(strings.Fields(command)...), want, command)
	}
}
