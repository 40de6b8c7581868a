// Package throttle limits password guesses, and other things that may happen only so often.
//
// Three counters apply: one for an account and a source together, one for the account from all sources, and one
// for an address across accounts. The first two lock, and the third only slows, since an office shares an address.
// A source that the user has signed in from is excused from the other two, so that a stranger cannot shut the
// user out.
//
// An application may claim any address, so each has counters of its own, apart from the hub's.
package throttle

import (
	"context"
	"net/netip"
	"slices"
	"time"

	"github.com/signhub/signhub/internal/domain/audit"
	"github.com/signhub/signhub/internal/domain/policy"
	"github.com/signhub/signhub/internal/sys/seal"
	"github.com/signhub/signhub/store"
)

// Config is what a Throttle needs.
type Config struct {
	DB     *store.Store
	Policy *policy.Live
	Audit  *audit.Log
	// Key hides what is counted, because people type their password into the name field.
	// Replacing it starts every count afresh.
	Key seal.Keys
	Now func() time.Time
}

// A Throttle counts wrong guesses. It is safe for concurrent use.
type Throttle struct {
	cfg      Config
	inFlight inFlight
	lines    lines
	checks   checkTimer
}

// New returns a Throttle.
func New(cfg Config) *Throttle { return &Throttle{cfg: cfg} }

// A Guess says who is being guessed at, and from where. It serves one Begin and one Settle.
type Guess struct {
	// Account is the name in the form in which it is compared. It need not exist.
	Account string
	// IP is the person's address, if it is known.
	IP netip.Addr
	// Relay is the application that passed the guess on, or "" if it was made at the hub itself.
	Relay string
	// UserID and Login are for the list of locks and the audit log. They are empty for a name that nobody has.
	UserID, Login string

	// missedTurn means that the address is slowed, and that its line was full.
	missedTurn bool
	// pause is what the guess has earned by being wrong at a slowed address.
	pause  time.Duration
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

// place is the source as one application, or the hub, knows it.
func (g *Guess) place() string {
	if g.Relay == "" || !g.IP.IsValid() {
		return g.source()
	}
	return g.Relay + "@" + g.source()
}

// Answer returns, after Settle, the fault that must answer a wrong guess, or nil if the usual one will do.
func (g *Guess) Answer() error { return g.answer }

// Begin waits until this guess, and all that are under way at its account, could fail without passing a limit.
// The caller checks the password, commits the transaction in which it calls Settle, and only then calls done, once.
// For a wrong guess from a slowed address done waits, so the caller must not answer before it returns.
func (t *Throttle) Begin(ctx context.Context, guess *Guess) (done func(), err error) {
	leaveLine, err := t.joinLine(ctx, guess)
	if err != nil {
		return nil, err
	}
	name := guess.Relay + " " + guess.Account
	account := t.inFlight.acquire(name)
	if err := t.waitAtAccount(ctx, account, guess); err != nil {
		t.inFlight.release(name)
		leaveLine()
		return nil, err
	}
	began := time.Now()
	return func() {
		t.checks.note(time.Since(began))
		account.finish()
		t.inFlight.release(name)
		leaveLine()
	}, nil
}

// waitAtAccount holds no lock while it reads the store, which can be a round trip to a database.
func (t *Throttle) waitAtAccount(ctx context.Context, account *accountGuesses, guess *Guess) error {
	for {
		// The order matters: only a guess that had finished before the read is sure to be counted in it.
		finished, nextFinish := account.progress()
		s, err := t.viewStanding(guess)
		if err != nil {
			return err
		}
		left, err := s.triesLeft()
		if err != nil {
			if s.needsExcuse() {
				t.checks.imitate(ctx)
			}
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

// Settle records the outcome. If a limit was reached meanwhile it refuses, right
// guess or wrong. A refused guess is not counted, so hammering prolongs no lock.
func (t *Throttle) Settle(tx *store.Tx, guess *Guess, right bool) error {
	s := t.readStanding(tx, guess)
	if _, err := s.triesLeft(); err != nil {
		return err
	}
	if right {
		s.forgive(tx)
		t.markFamiliar(tx, guess)
		return nil
	}
	// A stranger's guess would have been refused here. This one must look the same, now and afterwards,
	// or it would show that the name exists.
	if s.needsExcuse() {
		guess.answer = s.refusal()
		t.countWrong(tx, guess, s.excused)
		return nil
	}
	if s.address.full() {
		guess.answer = errSlowed
		guess.pause = t.pauseFor(s.address)
	}
	t.countWrong(tx, guess, s.pair)
	t.countWrong(tx, guess, s.account)
	if guess.IP.IsValid() {
		t.countWrong(tx, guess, s.address)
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

// Unlock forgets the wrong guesses at an account, everywhere. Their keys are hashes, and cannot be searched for,
// so it counts the unlock instead, and that count is part of every later key.
func (t *Throttle) Unlock(tx *store.Tx, account string) {
	key := t.unlocksKey(account)
	for _, lock := range slices.Collect(locksByOwner.All(tx, key)) {
		tallies.Delete(tx, lock.Key)
	}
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
