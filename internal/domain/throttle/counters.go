package throttle

import (
	"encoding/base64"
	"time"

	"github.com/signhub/signhub/store"
)

// familiarFor is how long a source stays familiar after the user has signed in from it.
const familiarFor = 90 * 24 * time.Hour

// A tally is a stored count that runs out. One with no Count marks a familiar source.
type tally struct {
	Key   string    `json:"key"`
	Count int       `json:"count,omitempty"`
	Since time.Time `json:"since"`
	Until time.Time `json:"until"`
	// Lock says what is locked once the count has reached its limit.
	Lock *lockRecord `json:"lock,omitempty"`
}

var (
	tallies = store.Declare("guesses", func(t *tally) string { return t.Key })
	prune   = tallies.Expiring(func(t *tally) time.Time { return t.Until })
)

// A counter is a tally of wrong guesses, with the limit that the policy sets for it.
type counter struct {
	tally
	kind  Kind
	limit int
}

func (c counter) left() int { return c.limit - c.Count }

func (c counter) full() bool { return c.left() <= 0 }

// readCounter returns an empty counter in place of one that has run out.
func (t *Throttle) readCounter(tx *store.Tx, kind Kind, key string) counter {
	if found := tallies.Get(tx, key); found != nil {
		return t.counterOf(kind, *found)
	}
	return counter{tally{Key: key}, kind, t.limitOf(kind)}
}

func (t *Throttle) counterOf(kind Kind, found tally) counter {
	// If the policy's duration has been shortened, that applies at once.
	if end := found.Since.Add(t.cfg.Policy.Current().Lockout.Duration); end.Before(found.Until) {
		found.Until = end
	}
	if !t.cfg.Now().Before(found.Until) {
		found = tally{Key: found.Key}
	}
	return counter{found, kind, t.limitOf(kind)}
}

func (t *Throttle) limitOf(kind Kind) int {
	limits := t.cfg.Policy.Current().Lockout
	switch kind {
	case AccountLock:
		return limits.AccountAttempts
	case AddressLock:
		return limits.SourceAttempts
	default:
		return limits.Attempts
	}
}

// countWrong adds one guess. The first starts the time in which guesses add up, and the last starts the lock.
// An address is counted beyond its limit, and stays slowed while it goes on at that rate.
func (t *Throttle) countWrong(tx *store.Tx, guess *Guess, c counter) {
	c.Count++
	if c.Count == 1 || c.Count%c.limit == 0 {
		c.Since = t.cfg.Now().UTC()
		c.Until = c.Since.Add(t.cfg.Policy.Current().Lockout.Duration)
	}
	// This is kept from the first guess, because a lower limit in the policy can make a lock of any count.
	c.Lock = t.describe(guess, c.kind)
	if c.Count == c.limit {
		t.recordStart(tx, guess, c)
	}
	tallies.Put(tx, &c.tally)
}

// giveBack takes guesses out of a count, unless they have already led to a lock.
func (c counter) giveBack(tx *store.Tx, guesses int) {
	switch {
	case c.Count == 0 || c.full():
	case c.Count <= guesses:
		tallies.Delete(tx, c.Key)
	default:
		c.Count -= guesses
		tallies.Put(tx, &c.tally)
	}
}

// isFamiliar takes the hub's word at every application, and an application's only at itself.
func (t *Throttle) isFamiliar(tx *store.Tx, guess *Guess) bool {
	for _, place := range []string{guess.place(), guess.source()} {
		mark := tallies.Get(tx, t.key("familiar", place, guess.Account))
		if mark != nil && t.cfg.Now().Before(mark.Until) {
			return true
		}
	}
	return false
}

// markFamiliar renews the mark once a day at most, which saves most sign-ins a write.
func (t *Throttle) markFamiliar(tx *store.Tx, guess *Guess) {
	key := t.key("familiar", guess.place(), guess.Account)
	now := t.cfg.Now().UTC()
	if mark := tallies.Get(tx, key); mark == nil || now.Sub(mark.Since) > 24*time.Hour {
		tallies.Put(tx, &tally{Key: key, Since: now, Until: now.Add(familiarFor)})
	}
}

func (t *Throttle) unlocksKey(account string) string { return t.key("unlocked", "", account) }

func (t *Throttle) key(kind, source, account string) string {
	sum := t.cfg.Key.Derive(kind + " " + source + " " + account)
	return base64.RawURLEncoding.EncodeToString(sum[:18])
}
