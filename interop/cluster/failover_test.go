package cluster

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/client"
	"github.com/signhub/signhub/internal/testkit/dbtest"
)

// A load signs in, redeems and logs out for ever, and remembers each answer.
type load struct {
	*cluster
	// want has, for each Sign whose fate was answered, what validating it must give.
	want             sync.Map
	rounds, failures atomic.Int64
}

func (l *load) round(both *client.Client, each []*client.Client, logOut bool) error {
	ctx := l.t.Context()
	sign, err := login(l.t, both, password)
	if err != nil {
		return err
	}
	l.want.Store(sign, nil)
	address, err := both.BrowserURL(ctx, sign, "hr", "https://hr.test/")
	if err != nil {
		return err
	}
	_, ticket, _ := strings.Cut(address, "=")
	var spent atomic.Int32
	var racers sync.WaitGroup
	for _, node := range each {
		racers.Go(func() {
			if _, err := node.RedeemTicket(ctx, ticket, "https://hr.test/", client.Origin{}); err == nil {
				spent.Add(1)
			}
		})
	}
	racers.Wait()
	assert.LessOrEqual(l.t, spent.Load(), int32(1), "a ticket was spent twice")
	if !logOut {
		_, err = both.Poll(ctx, sign, client.Origin{}, 0)
		return err
	}
	l.want.Delete(sign)
	if _, err = both.Logout(ctx, sign); err == nil {
		l.want.Store(sign, client.ReasonLoggedOut)
	}
	return err
}

func (l *load) awaitRounds() {
	l.t.Helper()
	goal := l.rounds.Load() + 12
	eventually(l.t, func() bool { return l.rounds.Load() >= goal })
}

func TestNothingAnsweredIsLostInAFailOver(t *testing.T) {
	t.Parallel()
	primary := dbtest.Postgres(t)
	replica := primary.Replica()
	l := &load{cluster: startCluster(t, strings.Replace(primary.URL, primary.Address, primary.Address+","+replica.Address, 1))}
	l.nodes[0].Run("policy", "set", "session.cache_timeout=1h")
	var stopping atomic.Bool
	var workers sync.WaitGroup
	stop := func() { stopping.Store(true); workers.Wait() }
	defer stop()
	each := []*client.Client{l.client(0), l.client(1), l.client(1)}
	for i := range 4 {
		both := l.client(i%2, 1-i%2)
		workers.Go(func() {
			for n := 0; !stopping.Load(); n++ {
				err := l.round(both, each, n%2 == 0)
				if err == nil {
					l.rounds.Add(1)
					continue
				}
				l.failures.Add(1)
				if assert.ErrorIs(t, err, client.ErrUnreachable) {
					time.Sleep(50 * time.Millisecond)
				}
			}
		})
	}
	l.awaitRounds()
	l.nodes[0].Kill()
	l.awaitRounds()
	l.nodes[0].Restart()
	require.Zero(t, l.failures.Load(), "a client with both URLs saw an error")

	primary.Stop()
	primary.Start()
	l.awaitRounds()
	primary.Stop()
	replica.Exec("SELECT pg_promote()")
	l.awaitRounds()
	stop()

	for i, node := range l.nodes {
		eventually(t, func() bool { return strings.HasPrefix(get(t, node.URL+"/readyz"), "200") })
		for sign, want := range l.want.Range {
			wanted, _ := want.(error)
			require.ErrorIs(t, validate(t, each[i], sign.(string)), wanted)
		}
		require.Contains(t, node.Run("audit", "verify"), "are whole")
	}
	t.Log(l.rounds.Load(), "rounds went through, and", l.failures.Load(), "met the database's outages")
}

func TestANodeThatHangsInATransactionHoldsNobodyUp(t *testing.T) {
	t.Parallel()
	database := dbtest.Postgres(t)
	c, file := startCluster(t, database.URL), filepath.Join(t.TempDir(), "users.csv")
	rows := []byte("login,name\n")
	for i := range 30_000 {
		rows = fmt.Appendf(rows, "u%d,U\n", i)
	}
	require.NoError(t, os.WriteFile(file, rows, 0o600))
	imported := make(chan error, 1)
	go func() {
		_, err := c.nodes[0].Try("", "user", "import", file)
		imported <- err
	}()
	eventually(t, func() bool {
		return database.Column("SELECT pid FROM pg_stat_activity WHERE state = 'idle in transaction' AND xact_start < now() - interval '0.2 s'") != nil
	})
	require.NoError(t, syscall.Kill(c.nodes[0].PID(), syscall.SIGSTOP))
	sign, err := login(t, c.client(1), password)
	require.NoError(t, err)
	require.NoError(t, syscall.Kill(c.nodes[0].PID(), syscall.SIGCONT))
	require.ErrorContains(t, <-imported, "Unavailable")
	eventually(t, func() bool { return validate(t, c.client(0), sign) == nil })
	require.NotContains(t, c.nodes[0].Run("user", "list"), "u1")
}
