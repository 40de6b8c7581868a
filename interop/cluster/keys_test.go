package cluster

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/client"
	"github.com/signhub/signhub/generated/admin"
	"github.com/signhub/signhub/internal/testkit/dbtest"
	"github.com/signhub/signhub/internal/testkit/hubtest"
)

const makeEveAnAdministrator = `UPDATE signhub_entries
	SET value = convert_to((convert_from(value, 'UTF8')::jsonb
		|| '{"admin_roles": ["user-admin", "security-admin", "auditor"]}')::text, 'UTF8')
	WHERE bucket = 'users' AND convert_from(value, 'UTF8')::jsonb ->> 'login' = 'eve'`

// passThroughJSONB reorders every record's members, and changes its white space.
const passThroughJSONB = `UPDATE signhub_entries
	SET value = convert_to(convert_from(value, 'UTF8')::jsonb::text, 'UTF8')
	WHERE position('{"_mac"' IN value) = 1`

func TestAnUpdateInPostgreSQLMakesNoAdministrator(t *testing.T) {
	t.Parallel()
	database := dbtest.Postgres(t)
	node := hubtest.Start(t, "--config", writeConfig(t, database.URL))
	c := &cluster{t: t, nodes: [2]*hubtest.Hub{node}, secret: node.AddApp("hr")}
	node.AddUser("ann", "Ann", password)
	node.AddUser("eve", "Eve", password)
	node.Grant("everyone", "hr")
	sign, err := login(t, c.client(0), password)
	require.NoError(t, err)
	node.Stop()

	database.Exec(passThroughJSONB, makeEveAnAdministrator)
	node.Restart()
	eve := &admin.Client{URL: node.URL + "/soap/admin", Username: "eve", Password: password}
	_, err = eve.GetPolicy(t.Context(), nil)
	require.ErrorContains(t, err, "Unauthenticated")
	require.NoError(t, validate(t, c.client(0), sign))
	_, err = login(t, c.client(0), password)
	require.NoError(t, err)

	assert.Contains(t, node.Log(), "changed outside the hub")
	findings, _ := node.Try("", "doctor") // It fails when it finds a failure.
	assert.Contains(t, findings, "not believed (1)")
	assert.Contains(t, node.Run("key", "discard-forged"), "discarded: 1")
	assert.Contains(t, node.Run("audit", "search"), "store.forgery")
	findings, _ = node.Try("", "doctor")
	assert.NotContains(t, findings, "not believed")
}

// startWithOwnKeyFiles starts two nodes, each with its own copy of the master key.
func startWithOwnKeyFiles(t *testing.T, database *dbtest.Server) (c *cluster, keyFiles [2]string) {
	c = &cluster{t: t}
	for i := range c.nodes {
		config := writeConfig(t, database.URL)
		keyFiles[i] = filepath.Join(filepath.Dir(config), "master.key")
		writeKey(t, keyFiles[i], "old")
		c.nodes[i] = hubtest.Start(t, "--config", config)
	}
	c.secret = c.nodes[0].AddApp("hr")
	c.nodes[1].AddUser("ann", "Ann", password)
	c.nodes[0].Grant("ann", "hr")
	awaitAnnouncements(t, database, "", 2)
	return c, keyFiles
}

func keyText(word string) string { return strings.Repeat(word, 20) }

func writeKey(t *testing.T, path, word string) {
	require.NoError(t, os.WriteFile(path, []byte(keyText(word)), 0o600))
}

func holdsKey(path, word string) bool {
	text, _ := os.ReadFile(path)
	return string(text) == keyText(word)
}

func awaitAnnouncements(t *testing.T, database *dbtest.Server, containing string, count int) {
	const query = "SELECT bucket FROM signhub_entries WHERE bucket = 'key_nodes' AND position('%s' IN value) > 0"
	eventually(t, func() bool { return len(database.Column(fmt.Sprintf(query, containing))) == count })
}

func TestTheMasterKeyIsRotatedOnceEveryNodeHasTheNextOne(t *testing.T) {
	t.Parallel()
	database := dbtest.Postgres(t)
	c, keyFiles := startWithOwnKeyFiles(t, database)
	sign, err := login(t, c.client(1), password)
	require.NoError(t, err)

	for _, path := range keyFiles {
		_, err = c.nodes[0].Try("", "key", "rotate-master")
		require.ErrorContains(t, err, "do not have the same next key")
		writeKey(t, path+".new", "new")
	}
	awaitAnnouncements(t, database, "next_key", 2)
	c.nodes[0].Run("key", "rotate-master")

	for i, path := range keyFiles {
		require.NoError(t, validate(t, c.client(i), sign))
		_, err := login(t, c.client(i), password)
		require.NoError(t, err)
		eventually(t, func() bool { return holdsKey(path, "new") })
		assert.NotContains(t, c.nodes[i].Log(), "changed outside the hub")
	}
	c.nodes[1].Restart()
	require.NoError(t, validate(t, c.client(1), sign))
	assert.Contains(t, c.nodes[1].Run("audit", "verify"), "whole")
}

func TestANodeWithoutTheNextMasterKeyStopsAndSaysWhatToDo(t *testing.T) {
	t.Parallel()
	database := dbtest.Postgres(t)
	c, keyFiles := startWithOwnKeyFiles(t, database)
	// The first node now believes that it is alone, until the second announces itself again.
	eventually(t, func() bool {
		database.Exec("DELETE FROM signhub_entries WHERE bucket = 'key_nodes'")
		c.nodes[0].Restart()
		_, err := c.nodes[0].Try("", "key", "rotate-master")
		return err == nil
	})
	remedy := "copy that node's new key to " + keyFiles[1] + ".new"
	eventually(t, func() bool { return strings.Contains(c.nodes[1].Log(), remedy) })
	c.nodes[1].Kill()

	next, err := os.ReadFile(keyFiles[0])
	require.NoError(t, err)
	require.NoError(t, os.WriteFile(keyFiles[1]+".new", next, 0o600))
	c.nodes[1].Restart()
	_, err = login(t, c.client(1), password)
	require.NoError(t, err)
}

func TestEveryNodeFollowsARotationOfTheCAAndOfTheKeyTowardsDevices(t *testing.T) {
	t.Parallel()
	c, _ := startWithOwnKeyFiles(t, dbtest.Postgres(t))
	enroll := func() *client.Device {
		path := filepath.Join(t.TempDir(), "device.key")
		c.nodes[1].Run("device-key", "create", "--app", "hr", "--out", path)
		file, err := os.ReadFile(path)
		require.NoError(t, err)
		device, err := client.EnrollDevice(t.Context(), file, t.TempDir())
		require.NoError(t, err)
		return device
	}
	signsIn := func(device *client.Device) bool {
		_, err := device.Login(t.Context(), "hr")
		return err == nil
	}
	earlier := enroll()
	c.nodes[0].Run("key", "rotate-device")
	later := enroll()
	assert.True(t, signsIn(earlier))
	assert.True(t, signsIn(later))
	assert.Contains(t, c.nodes[0].Run("key", "rotate-device", "--drop-old"), "must enrol again")
	assert.True(t, signsIn(enroll()))
	assert.False(t, signsIn(earlier))
	assert.False(t, signsIn(later))

	c.nodes[0].Run("key", "rotate-ca")
	assert.Contains(t, c.nodes[1].Run("key", "rotate-ca", "--drop-old"), "are revoked")
	assert.Equal(t, 2, strings.Count(c.nodes[1].Run("audit", "search"), "key.rotate_ca"))
}
