// Package throttle limits password guesses.
//
// Three counters apply: one for an account and a source together, one for the
// account from all unfamiliar sources, and one for a source across accounts. A
// source that the user has signed in from answers only to the first, so that a
// stranger elsewhere cannot shut the user out.
package throttle

import (
	"cmp"
	"context"
	"encoding/base64"
	"net/netip"
	"strconv"
	"sync"
	"time"

	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/policy"
	"github.com/signhub/signhub/internal/sys/seal"
	"github.com/signhub/signhub/store"
)

const familiarFor = 90 * 24 * time.Hour

// A tally is some wrong guesses, or with no Count a familiar source.
type tally struct {
	Key   string    `json:"key"`
	Count int       `json:"count,omitempty"`
	Since time.Time `json:"since"`
	Until time.Time `json:"until"`
}

var (
	tallies = store.Declare("guesses", func(t *tally) string { return t.Key })
	prune   = tallies.Expiring(func(t *tally) time.Time { return t.Until })
)

// Config is what a Throttle needs.
type Config struct {
	DB     *store.Store
	Policy *policy.Live
	// Key hides what is counted: people type their password into the name field.
	Key seal.Key
	Now func() time.Time
}

// A Throttle counts wrong guesses. It is safe for concurrent use.
type Throttle struct {
	cfg      Config
	mu       sync.Mutex
	running  map[string]int // guesses under way, by account
	finished chan struct{}  // closed and replaced when one finishes
}

// New returns a Throttle.
func New(cfg Config) *Throttle {
	return &Throttle{cfg: cfg, running: map[string]int{}, finished: make(chan struct{})}
}

// A Guess says who is being guessed at, and from where.
type Guess struct {
	// Account is the name in the form in which it is compared. It need not exist.
	Account string
	// IP is the person's address. Without one, Relay names the application that
	// passed the guess on, and no source is locked: all its users would share the lock.
	IP    netip.Addr
	Relay string
}

// Source is what stands for the guesser.
func (g Guess) Source() string {
	switch {
	case g.IP.Is6():
		return netip.PrefixFrom(g.IP, 64).Masked().String() // one host commands a whole /64
	case g.IP.IsValid():
		return g.IP.String()
	}
	return "app:" + g.Relay
}

// Begin waits until the guess could fail without the guesses under way passing
// a limit. The caller checks the password, calls Settle, and then done.
func (t *Throttle) Begin(ctx context.Context, guess Guess) (done func(), err error) {
	for {
		wait, err := t.tryBegin(guess)
		if err != nil {
			return nil, err
		}
		if wait == nil {
			return func() { t.finish(guess) }, nil
		}
		select {
		case <-wait:
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
}

func (t *Throttle) tryBegin(guess Guess) (wait <-chan struct{}, err error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	var left int
	err = t.cfg.DB.View(func(tx *store.Tx) (err error) {
		left, err = t.triesLeft(t.counters(tx, guess))
		return err
	})
	if err != nil || t.running[guess.Account] >= left {
		return t.finished, err
	}
	t.running[guess.Account]++
	return nil, nil
}

func (t *Throttle) finish(guess Guess) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.running[guess.Account]--; t.running[guess.Account] == 0 {
		delete(t.running, guess.Account)
	}
	close(t.finished)
	t.finished = make(chan struct{})
}

// Settle records the outcome. If a limit was reached meanwhile it refuses, right
// guess or wrong. A refused guess is not counted, so hammering prolongs no lock.
func (t *Throttle) Settle(tx *store.Tx, guess Guess, right bool) error {
	counters := t.counters(tx, guess)
	if _, err := t.triesLeft(counters); err != nil {
		return err
	}
	now := t.cfg.Now().UTC()
	if right {
		tallies.Delete(tx, counters[0].Key)
		key := t.key("familiar", guess.Source(), guess.Account)
		if known := tallies.Get(tx, key); known == nil || now.Sub(known.Since) > 24*time.Hour {
			tallies.Put(tx, &tally{Key: key, Since: now, Until: now.Add(familiarFor)})
		}
		return nil
	}
	for _, c := range counters {
		if c.Count++; c.Count == 1 || c.Count == c.limit {
			c.Since, c.Until = now, now.Add(t.cfg.Policy.Current().Lockout.Duration)
		}
		tallies.Put(tx, &c.tally)
	}
	return nil
}

// Allow counts one use of something, and reports whether that was within its limit for the hour.
func (t *Throttle) Allow(tx *store.Tx, kind, name string, limit int) bool {
	key, now := t.key(kind, "", name), t.cfg.Now().UTC()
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

// Unlock forgets the wrong guesses at an account. Their keys are hashes, so it moves on to new ones.
func (t *Throttle) Unlock(tx *store.Tx, account string) {
	key := t.key("unlocked", "", account)
	unlocked := cmp.Or(tallies.Get(tx, key), &tally{Key: key})
	unlocked.Count, unlocked.Until = unlocked.Count+1, t.cfg.Now().Add(max(familiarFor, t.cfg.Policy.Current().Lockout.Duration))
	tallies.Put(tx, unlocked)
}

// Sweep drops the counters that have run out.
func (t *Throttle) Sweep() error { return prune(t.cfg.DB, t.cfg.Now()) }

type counter struct {
	tally
	limit int
}

// counters returns those that apply, the one for account and source together first.
func (t *Throttle) counters(tx *store.Tx, guess Guess) []counter {
	limits, now, source := t.cfg.Policy.Current().Lockout, t.cfg.Now(), guess.Source()
	read := func(key string, limit int) counter {
		if found := tallies.Get(tx, key); found != nil {
			// A shorter duration applies at once.
			if end := found.Since.Add(limits.Duration); end.Before(found.Until) {
				found.Until = end
			}
			if now.Before(found.Until) {
				return counter{*found, limit}
			}
		}
		return counter{tally{Key: key}, limit}
	}
	account := guess.Account
	if unlocked := tallies.Get(tx, t.key("unlocked", "", account)); unlocked != nil {
		account += "\x00" + strconv.Itoa(unlocked.Count)
	}
	counters := []counter{read(t.key("pair", source, account), limits.Attempts)}
	if known := tallies.Get(tx, t.key("familiar", source, guess.Account)); known != nil && now.Before(known.Until) {
		return counters
	}
	counters = append(counters, read(t.key("account", "", account), limits.AccountAttempts))
	if guess.IP.IsValid() {
		counters = append(counters, read(t.key("source", source, ""), limits.SourceAttempts))
	}
	return counters
}

func (t *Throttle) triesLeft(counters []counter) (left int, err error) {
	var lockEnd time.Time
	left = counters[0].limit
	for _, c := range counters {
		left = min(left, c.limit-c.Count)
		if c.Count >= c.limit && c.Until.After(lockEnd) {
			lockEnd = c.Until
		}
	}
	if left > 0 {
		return left, nil
	}
	wait := (lockEnd.Sub(t.cfg.Now()) + time.Second - 1).Truncate(time.Second)
	return 0, fault.New(fault.Throttled, "too many wrong passwords; try again in %s", wait)
}

func (t *Throttle) key(kind, source, account string) string {
	sum := t.cfg.Key.Derive(kind + " " + source + " " + account)
	return base64.RawURLEncoding.EncodeToString(sum[:18])
}
