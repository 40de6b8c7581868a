package server

import (
	"cmp"
	"io/fs"
	"math/rand/v2"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"

	"github.com/signhub/signhub/client"
	"github.com/signhub/signhub/internal/testkit/hubtest"
)

func startProcess(t *testing.T) (*hubtest.Hub, *client.Client) {
	hub := hubtest.Start(t)
	app, err := client.New(client.Config{HubURL: hub.URL, AppID: "hr", Secret: hub.AddApp("hr")})
	require.NoError(t, err)
	hub.AddUser("wei", "Wei", secret)
	hub.Grant("wei", "hr")
	hub.Run("policy", "set", "session.cache_timeout=1h")
	return hub, app
}

var wei = client.Credentials{LoginName: "wei", Password: secret}

// Set SIGNHUB_KILLS=100 for a longer run.
func TestNoAnswerIsUndoneByAKill(t *testing.T) {
	t.Parallel()
	kills, err := strconv.Atoi(cmp.Or(os.Getenv("SIGNHUB_KILLS"), "4"))
	require.NoError(t, err)
	hub, app := startProcess(t)
	random := rand.New(rand.NewPCG(6, 1))
	var answered sync.Map // It maps each Sign to whether it is live.
	for range kills {
		var workers sync.WaitGroup
		busy := make(chan struct{}, 1000)
		for range 4 {
			workers.Go(func() {
				for n := 0; ; n++ {
					session, err := app.Login(t.Context(), wei, client.Origin{})
					if err == nil && n%2 == 1 {
						_, err = app.Logout(t.Context(), session.Sign)
					}
					if err != nil {
						assert.ErrorIs(t, err, client.ErrUnreachable)
						return
					}
					answered.Store(session.Sign, n%2 == 0)
					busy <- struct{}{}
				}
			})
		}
		for range 5 + random.IntN(15) {
			<-busy
		}
		<-time.After(time.Duration(random.IntN(2000)) * time.Microsecond) // This only chooses the moment of the kill.
		hub.Kill()
		workers.Wait()
		hub.Restart()
	}
	counts := map[any]int{}
	for sign, live := range answered.Range {
		_, err := app.Validate(t.Context(), sign.(string), client.Origin{})
		counts[live]++
		if live.(bool) {
			require.NoError(t, err)
		} else {
			require.ErrorIs(t, err, client.ReasonLoggedOut)
		}
	}
	require.Len(t, counts, 2)
	t.Logf("%d kills, %d logins and %d logouts kept", kills, counts[true], counts[false])
}

func TestAFailedWriteIsNeverAnsweredAsASuccess(t *testing.T) {
	t.Parallel()
	hub, app := startProcess(t)
	limitFiles := func(size uint64) {
		require.NoError(t, unix.Prlimit(hub.PID(), unix.RLIMIT_FSIZE, &unix.Rlimit{Cur: size, Max: unix.RLIM_INFINITY}, nil))
	}
	before, err := app.Login(t.Context(), wei, client.Origin{})
	require.NoError(t, err)
	limitFiles(8192)
	_, err = app.Login(t.Context(), wei, client.Origin{})
	require.ErrorIs(t, err, client.CodeUnavailable)
	_, err = app.Logout(t.Context(), before.Sign)
	require.ErrorIs(t, err, client.CodeUnavailable)
	_, err = app.Poll(t.Context(), before.Sign, client.Origin{}, 0)
	require.NoError(t, err)
	require.Contains(t, get(t, hub.URL+"/readyz"), "503")

	limitFiles(unix.RLIM_INFINITY)
	require.Contains(t, get(t, hub.URL+"/readyz"), "200")
	after, err := app.Login(t.Context(), wei, client.Origin{})
	require.NoError(t, err)
	hub.Kill()
	hub.Restart()
	for _, session := range []client.Session{before, after} {
		_, err = app.Validate(t.Context(), session.Sign, client.Origin{})
		require.NoError(t, err)
	}
}

func TestALiveBackupRestoresTheWholeHub(t *testing.T) {
	t.Parallel()
	hub, app := startProcess(t)
	session, err := app.Login(t.Context(), wei, client.Origin{})
	require.NoError(t, err)
	file := filepath.Join(t.TempDir(), "hub.backup")
	keys := get(t, hub.URL+"/keys/signing.pem")
	hub.Run("backup", file)
	info, err := os.Stat(file)
	require.NoError(t, err)
	require.Equal(t, fs.FileMode(0o600), info.Mode())
	refused := func(want string, args ...string) {
		_, err := hub.Try("", args...)
		require.ErrorContains(t, err, want)
	}
	refused("is not empty", "restore", file)
	refused("in use", "compact")

	hub.Run("user", "roles", "wei", "security-admin")
	for password, status := range map[string]int{secret: http.StatusForbidden, "wrong": http.StatusUnauthorized} {
		response, err := http.Post(strings.Replace(hub.URL, "//", "//"+url.UserPassword("wei", password).String()+"@", 1)+"/bulk/backup", "", nil)
		require.NoError(t, err)
		require.NoError(t, response.Body.Close())
		require.Equal(t, status, response.StatusCode)
	}

	hub.Stop()
	require.NoError(t, os.RemoveAll(hub.Dir))
	whole, err := os.ReadFile(file)
	require.NoError(t, err)
	for _, bad := range [][]byte{whole[:len(whole)-4], whole[:len(whole)/2], slices.Concat(whole[:len(whole)-8], []byte("crc!"), whole[len(whole)-4:]), []byte("text")} {
		require.NoError(t, os.WriteFile(file+".bad", bad, 0o600))
		refused("was not restored", "restore", file+".bad")
	}
	hub.Run("restore", file)
	hub.Run("compact")
	hub.Restart()
	require.Equal(t, keys, get(t, hub.URL+"/keys/signing.pem"))
	_, err = app.Validate(t.Context(), session.Sign, client.Origin{})
	require.NoError(t, err)
	_, err = app.Login(t.Context(), wei, client.Origin{})
	require.NoError(t, err)
}
