package throttle

import (
	"fmt"
	"net/netip"
	"path/filepath"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/audit"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/policy"
	"github.com/signhub/signhub/internal/domain/setting"
	"github.com/signhub/signhub/internal/sys/seal"
	"github.com/signhub/signhub/store"
)

// These are the policy's defaults.
const (
	pairLimit    = 5
	accountLimit = 10
	sourceLimit  = 20
	lockDuration = 5 * time.Minute
)

// A fixture is a Throttle on a temporary store, with a clock that the test moves.
type fixture struct {
	*Throttle
	t   *testing.T
	now time.Time
	// onClock, if set, runs once, when the Throttle next reads the clock.
	onClock atomic.Pointer[func()]
}

func newFixture(t *testing.T) *fixture {
	db, err := store.Open(filepath.Join(t.TempDir(), "hub.db"))
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, db.Close()) })
	live, err := policy.Open(db)
	require.NoError(t, err)
	f := &fixture{t: t, now: time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)}
	log := &audit.Log{DB: db, Policy: live, Key: seal.NewKey(), Now: func() time.Time { return f.now }}
	f.Throttle = New(Config{DB: db, Policy: live, Audit: log, Key: seal.NewKey(), Now: f.readClock})
	f.update(log.Begin)
	return f
}

func (f *fixture) readClock() time.Time {
	if hook := f.onClock.Swap(nil); hook != nil {
		(*hook)()
	}
	return f.now
}

func (f *fixture) advance(by time.Duration) { f.now = f.now.Add(by) }

func (f *fixture) setPolicy(name, text string) {
	require.NoError(f.t, f.cfg.Policy.Set(actor.Local(), []setting.Value{{Name: name, Text: text}}))
}

func (f *fixture) update(fn func(*store.Tx)) {
	require.NoError(f.t, f.cfg.DB.Update(func(tx *store.Tx) error {
		fn(tx)
		return nil
	}))
}

// from returns a guess at the account from a numbered address.
func from(host int, account string) *Guess {
	return &Guess{Account: account, IP: netip.MustParseAddr(fmt.Sprint("192.0.2.", host))}
}

func (f *fixture) settle(guess *Guess, right bool) error {
	return f.cfg.DB.Update(func(tx *store.Tx) error { return f.Settle(tx, guess, right) })
}

func (f *fixture) guessWrong(times int, guess *Guess) {
	f.t.Helper()
	for range times {
		require.NoError(f.t, f.settle(guess, false))
	}
}

// lockAccount locks an account from the addresses numbered 101 and up, with one guess from each.
func (f *fixture) lockAccount(account string) {
	f.t.Helper()
	for i := range accountLimit {
		f.guessWrong(1, from(101+i, account))
	}
}

func (f *fixture) begin(guess *Guess) (done func()) {
	f.t.Helper()
	done, err := f.Begin(f.t.Context(), guess)
	require.NoError(f.t, err)
	return done
}

func (f *fixture) requireOpen(guess *Guess) {
	f.t.Helper()
	done := f.begin(guess)
	done()
}

func (f *fixture) requireLocked(guess *Guess) {
	f.t.Helper()
	_, err := f.Begin(f.t.Context(), guess)
	require.True(f.t, fault.Is(err, fault.Throttled), err)
}
