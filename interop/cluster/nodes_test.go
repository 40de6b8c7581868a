package cluster

import (
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/client"
	"github.com/signhub/signhub/internal/testkit/coretest"
	"github.com/signhub/signhub/internal/testkit/dbtest"
	"github.com/signhub/signhub/internal/testkit/hubtest"
	"github.com/signhub/signhub/server"
)

const password = "correct horse battery"

func writeConfig(t *testing.T, storeURL string) string {
	path := filepath.Join(t.TempDir(), "hub.toml")
	require.NoError(t, os.WriteFile(path, fmt.Appendf(nil, "store = %q\nmaster_key_file = 'master.key'", storeURL), 0o600))
	return path
}

type cluster struct {
	t      *testing.T
	nodes  [2]*hubtest.Hub
	secret string
}

// startCluster starts both nodes at the same moment.
func startCluster(t *testing.T, storeURL string) *cluster {
	c, config := &cluster{t: t}, writeConfig(t, storeURL)
	hubtest.Binary(t)
	var starting sync.WaitGroup
	for i := range c.nodes {
		starting.Go(func() { c.nodes[i] = hubtest.Start(t, "--config", config) })
	}
	starting.Wait()
	require.False(t, t.Failed())
	c.secret = c.nodes[0].AddApp("hr", "--return-url", "https://hr.test/")
	c.nodes[1].AddUser("ann", "Ann", password)
	c.nodes[0].Grant("ann", "hr")
	return c
}

func (c *cluster) client(nodes ...int) *client.Client {
	config := client.Config{HubURL: c.nodes[nodes[0]].URL, AppID: "hr", Secret: c.secret}
	for _, i := range nodes[1:] {
		config.OtherHubURLs = append(config.OtherHubURLs, c.nodes[i].URL)
	}
	app, err := client.New(config)
	require.NoError(c.t, err)
	return app
}

func login(t *testing.T, app *client.Client, password string) (string, error) {
	begun, err := app.Login(t.Context(), client.Credentials{LoginName: "ann", Password: password}, client.Origin{})
	return begun.Sign, err
}

func validate(t *testing.T, app *client.Client, sign string) error {
	_, err := app.Validate(t.Context(), sign, client.Origin{})
	return err
}

func get(t *testing.T, address string) string {
	response, err := http.Get(address)
	require.NoError(t, err)
	defer response.Body.Close()
	body, _ := io.ReadAll(response.Body)
	return fmt.Sprint(response.StatusCode, " ", string(body))
}

func eventually(t *testing.T, holds func() bool) {
	t.Helper()
	require.Eventually(t, holds, time.Minute, 5*time.Millisecond)
}

func TestTwoNodesAreOneHub(t *testing.T) {
	t.Parallel()
	database := dbtest.Postgres(t)
	c := startCluster(t, database.URL)
	apps := []*client.Client{c.client(0), c.client(1)}
	require.Equal(t, get(t, c.nodes[0].URL+"/keys/signing.pem"), get(t, c.nodes[1].URL+"/keys/signing.pem"))

	var slowest time.Duration
	for i := range 20 {
		here, there := apps[i%2], apps[1-i%2]
		sign, err := login(t, here, password)
		require.NoError(t, err)
		require.NoError(t, validate(t, there, sign))
		_, err = there.Logout(t.Context(), sign)
		require.NoError(t, err)
		began := time.Now()
		eventually(t, func() bool { return errors.Is(validate(t, here, sign), client.ReasonLoggedOut) })
		slowest = max(slowest, time.Since(began))
	}
	t.Log("the slowest logout reached the other node after", slowest)

	sign, err := login(t, apps[0], password)
	require.NoError(t, err)
	for i := range 5 {
		_, err := login(t, apps[i%2], "wrong")
		require.ErrorIs(t, err, client.CodeInvalidCredentials)
	}
	_, err = login(t, apps[1], "wrong")
	require.ErrorIs(t, err, client.CodeThrottled)

	stranger := t.TempDir()
	require.NoError(t, os.WriteFile(filepath.Join(stranger, "master.key"), []byte(strings.Repeat("k", 64)), 0o600))
	output, err := exec.Command(hubtest.Binary(t), "serve", "--data", stranger, "--listen", "127.0.0.1:0", "--store", database.URL).CombinedOutput()
	require.Error(t, err)
	require.Contains(t, string(output), "is not the one that this store was made with")

	database.Stop()
	eventually(t, func() bool { return errors.Is(validate(t, apps[0], sign), client.CodeUnavailable) })
	for path, status := range map[string]string{"/readyz": "503", "/login": "503", "/auth/forward": "503", "/healthz": "200"} {
		require.Equal(t, status, get(t, c.nodes[0].URL+path)[:3], path)
	}
	database.Start()
	eventually(t, func() bool { return validate(t, apps[0], sign) == nil })
}

// startOnOneClock runs two nodes in this process, and returns a client of each.
func startOnOneClock(t *testing.T, storeURL string, clock *coretest.Clock) (apps []*client.Client) {
	config := writeConfig(t, storeURL)
	secret := ""
	for range 2 {
		dir := t.TempDir()
		hub, err := server.Start(server.Options{DataDir: dir, ConfigFile: config, Listen: "127.0.0.1:0", Now: clock.Now, Logger: slog.New(slog.DiscardHandler)})
		require.NoError(t, err)
		t.Cleanup(func() { require.NoError(t, hub.Close()) })
		if secret == "" {
			cli := hubtest.Attach(t, dir)
			secret = cli.AddApp("hr")
			cli.AddUser("ann", "Ann", password)
			cli.Grant("ann", "hr")
		}
		app, err := client.New(client.Config{HubURL: hub.URL(), AppID: "hr", Secret: secret})
		require.NoError(t, err)
		apps = append(apps, app)
	}
	return apps
}

func TestTheCacheTimeoutStandsStillWhileTheDatabaseIsDown(t *testing.T) {
	t.Parallel()
	database, clock := dbtest.Postgres(t), coretest.NewClock()
	// The nodes must be closed before the restarted database is.
	t.Run("two nodes", func(t *testing.T) {
		apps := startOnOneClock(t, database.URL, clock)
		sign, err := login(t, apps[0], password)
		require.NoError(t, err)
		database.Stop()
		for _, app := range apps {
			eventually(t, func() bool { return errors.Is(validate(t, app, sign), client.CodeUnavailable) })
		}
		time.Sleep(2 * time.Second) // An outage is told from a step of the hub's clock by the machine's.
		clock.Advance(10 * time.Minute)
		database.Start()
		for _, app := range apps {
			eventually(t, func() bool { return validate(t, app, sign) == nil })
		}
	})
}

func TestALastMinutePollOnOneNodeHoldsOnTheOther(t *testing.T) {
	t.Parallel()
	clock := coretest.NewClock()
	apps := startOnOneClock(t, dbtest.Postgres(t).URL, clock)
	polled, err := login(t, apps[0], password)
	require.NoError(t, err)
	silent, err := login(t, apps[0], password)
	require.NoError(t, err)
	clock.Advance(5*time.Minute - time.Second)
	_, err = apps[1].Poll(t.Context(), polled, client.Origin{}, 0)
	require.NoError(t, err)
	clock.Advance(2 * time.Second)
	eventually(t, func() bool { return validate(t, apps[0], polled) == nil })
	clock.Advance(time.Minute)
	require.ErrorIs(t, validate(t, apps[0], silent), client.ReasonExpired)
	require.NoError(t, validate(t, apps[0], polled))
}

func TestAHubMovesWithItsSessions(t *testing.T) {
	t.Parallel()
	database, hub := dbtest.Postgres(t), hubtest.Start(t)
	c := &cluster{t: t, nodes: [2]*hubtest.Hub{hub}, secret: hub.AddApp("hr")}
	hub.AddUser("ann", "Ann", password)
	hub.Grant("ann", "hr")
	sign, err := login(t, c.client(0), password)
	require.NoError(t, err)
	_, err = hub.Try("", "store", "move", database.URL)
	require.ErrorContains(t, err, "in use by another signhub process")
	hub.Stop()
	hub.Run("store", "move", database.URL)
	_, err = hub.Try("", "serve", "--listen", "127.0.0.1:0")
	require.ErrorContains(t, err, "was moved to PostgreSQL")

	hub.Restart("--store", database.URL)
	require.NoError(t, validate(t, c.client(0), sign))
	require.Contains(t, hub.Run("audit", "verify"), "are whole")
}
