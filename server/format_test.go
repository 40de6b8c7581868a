package server

import (
	"bytes"
	"compress/gzip"
	"encoding/json"
	"errors"
	"io"
	"os"
	"strconv"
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

func TestFormat1Opens(t *testing.T) {
	const dir = "testdata/format1/"
	options := testOptions(t, "[[sync]]\nname = 'out'\ndirection = 'push'\nkind = 'ldap'\napp = 'hr'\nurls = ['ldap://127.0.0.1:"+strconv.Itoa(testpeer.FreePort(t))+"']\nbase_dn = 'dc=x'")
	read := func(name string) []byte {
		data, err := os.ReadFile(dir + name)
		require.NoError(t, err)
		return data
	}
	var was released
	require.NoError(t, json.Unmarshal(read("facts.json"), &was))
	require.NoError(t, backup.Restore(bytes.NewReader(read("hub.backup")), t.TempDir()))
	packed, err := gzip.NewReader(bytes.NewReader(read("signhub.db.gz")))
	require.NoError(t, err)
	file, err := io.ReadAll(packed)
	require.NoError(t, errors.Join(err, os.Mkdir(options.DataDir, 0o700),
		os.WriteFile(options.DataDir+"/signhub.db", file, 0o600), os.WriteFile(options.DataDir+"/master.key", read("master.key"), 0o600)))

	options.Now = func() time.Time { return was.At }
	hub, err := Start(options)
	require.NoError(t, err)
	defer hub.Close()
	app, err := client.New(client.Config{HubURL: hub.URL(), AppID: "hr", Secret: was.Secret})
	require.NoError(t, err)
	user, err := app.Poll(t.Context(), was.Live, client.Origin{}, 0)
	require.NoError(t, err)
	require.Equal(t, []any{was.UserID, "张三", "szhang", []string{"clerk"}, []string{"12"}, 20 * time.Second},
		[]any{user.ID, user.Name, user.Account, user.Roles, user.Claims["room"], user.PollInterval})
	require.ErrorIs(t, errorOf(app.Validate(t.Context(), was.Ended, client.Origin{})), client.ReasonLoggedOut)
	require.NoError(t, errorOf(app.Login(t.Context(), client.Credentials{LoginName: "zhangsan", Password: secret}, client.Origin{})))
	require.NoError(t, errorOf(app.StorageURL(t.Context(), was.Live, "GET", "files", "a")))

	cli := hubtest.Attach(t, options.DataDir)
	for command, want := range map[string]string{
		"audit verify": "are whole", "key list": "earlier signing", "device-key list": "active", "credential list zhangsan": "good   from Signhub user CA",
		"user show zhangsan": "auditor", "user list --search group:staff": "zhangsan", "sync list --json": `"conflicts": 1`,
	} {
		assert.Contains(t, cli.Run(strings.Fields(command)...), want, command)
	}
}
