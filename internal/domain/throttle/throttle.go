// Package throttle limits password guesses, and other things that may happen only so often.
//
// Three counters apply: one for an account and a source together, one for the
// account from all unfamiliar sources, and one for a source across accounts. A
// source that the user has signed in from answers only to the first, so that a
// stranger elsewhere cannot shut the user out.
package throttle

import (
	"context"
	"net/netip"
	"time"

	"github.com/signhub/signhub/internal/domain/policy"
	"github.com/signhub/signhub/internal/sys/seal"
	"github.com/signhub/signhub/store"
)

// Config is what a Throttle needs.
type Config struct {
	DB     *store.Store
	Policy *policy.Live
	// Key hides what is counted, because people type their password into the name field.
	Key seal.Key
	Now func() time.Time
}

// A Throttle counts wrong guesses. It is safe for concurrent use.
type Throttle struct {
	cfg      Config
	inFlight inFlight
}

// New returns a Throttle.
func New(cfg Config) *Throttle { return &Throttle{cfg: cfg} }

// A Guess says who is being guessed at, and from where.
type Guess struct {
	// Account is the name in the form in which it is compared. It need not exist.
	Account string
	// IP is the person's address. Without one, Relay names the application that
	// passed the guess on, and no source is locked: all its users would share the lock.
	IP    netip.Addr
	Relay string
	// UserID and Login are for the list of locks and the audit log. They are empty for a name that nobody has.
	UserID, Login string

	answer error
}

// Source returns the address, network or application that stands for a guesser.
func Source(ip netip.Addr, relay string) string {
	switch {
	case ip.Is6():
		return netip.PrefixFrom(ip, 64).Masked().String() // One host commands a whole /64.
	case ip.IsValid():
		return ip.String()
	}
	return "app:" + relay
}

func (g *Guess) source() string { return Source(g.IP, g.Relay) }

// Answer returns, after Settle, the fault that must answer a wrong guess, or nil if the usual one will do.
func (g *Guess) Answer() error { return g.answer }

// Begin waits until this guess, and all that are under way at its account, could fail without passing a limit.
// The caller checks the password, commits the transaction in which it calls Settle, and only then calls done, once.
func (t *Throttle) Begin(ctx context.Context, guess *Guess) (done func(), err error) {
	account := t.inFlight.acquire(guess.Account)
	if err := t.waitForTurn(ctx, account, guess); err != nil {
		t.inFlight.release(guess.Account)
		return nil, err
	}
	return func() {
		account.finish()
		t.inFlight.release(guess.Account)
	}, nil
}

// waitForTurn holds no lock while it reads the store, which can be a round trip to a database.
func (t *Throttle) waitForTurn(ctx context.Context, account *accountGuesses, guess *Guess) error {
	for {
		// The order matters: only a guess that had finished before the read is sure to be counted in it.
		finished, nextFinish := account.progress()
		left, err := t.readTriesLeft(guess)
		if err != nil {
			return err
		}
		if account.tryBegin(finished, left) {
			return nil
		}
		select {
		case <-nextFinish:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

func (t *Throttle) readTriesLeft(guess *Guess) (int, error) {
	var counters []counter
	err := t.cfg.DB.View(func(tx *store.Tx) error {
		counters = t.counters(tx, guess)
		return nil
	})
	if err != nil {
		return 0, err
	}
	return t.triesLeft(counters)
}

// Settle records the outcome. If a limit was reached meanwhile it refuses, right
// guess or wrong. A refused guess is not counted, so hammering prolongs no lock.
func (t *Throttle) Settle(tx *store.Tx, guess *Guess, right bool) error {
	counters := t.counters(tx, guess)
	if _, err := t.triesLeft(counters); err != nil {
		return err
	}
	if right {
		// Only the count for this account and source is cleared. The others may hold a stranger's guesses.
		tallies.Delete(tx, counters[0].Key)
		t.markFamiliar(tx, guess)
		return nil
	}
	for _, c := range counters {
		t.countWrong(tx, c)
	}
	return nil
}

// Allow counts one use of something, and reports whether that was within its limit for the hour.
func (t *Throttle) Allow(tx *store.Tx, kind, name string, limit int) bool {
	key := t.key(kind, "", name)
	now := t.cfg.Now().UTC()
	used := tallies.Get(tx, key)
	if used == nil || !now.Before(used.Until) {
		used = &tally{Key: key, Since: now, Until: now.Add(time.Hour)}
	}
	if used.Count >= limit {
		return false
	}
	used.Count++
	tallies.Put(tx, used)
	return true
}

// Unlock forgets the wrong guesses at an account. Their keys are hashes, and cannot be searched for,
// so it counts the unlock instead, and that count is part of every later key.
func (t *Throttle) Unlock(tx *store.Tx, account string) {
	key := t.unlocksKey(account)
	unlocks := tallies.Get(tx, key)
	if unlocks == nil {
		unlocks = &tally{Key: key}
	}
	unlocks.Count++
	// The record must outlast the counters that it hides.
	unlocks.Until = t.cfg.Now().Add(max(familiarFor, t.cfg.Policy.Current().Lockout.Duration))
	tallies.Put(tx, unlocks)
}

// Sweep drops the counters that have run out.
func (t *Throttle) Sweep() error { return prune(t.cfg.DB, t.cfg.Now()) }
