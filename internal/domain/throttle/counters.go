package throttle

import (
	"encoding/base64"
	"strconv"
	"time"

	"github.com/signhub/signhub/internal/domain/fault"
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
}

var (
	tallies = store.Declare("guesses", func(t *tally) string { return t.Key })
	prune   = tallies.Expiring(func(t *tally) time.Time { return t.Until })
)

// A counter is a tally of wrong guesses, with the limit that the policy sets for it.
type counter struct {
	tally
	limit int
}

// counters returns those that apply to a guess. The first is the one for its account and source together.
func (t *Throttle) counters(tx *store.Tx, guess *Guess) []counter {
	limits := t.cfg.Policy.Current().Lockout
	source := guess.source()
	account := guess.Account
	if unlocks := tallies.Get(tx, t.unlocksKey(account)); unlocks != nil {
		account += "\x00" + strconv.Itoa(unlocks.Count)
	}
	counters := []counter{t.readCounter(tx, t.key("pair", source, account), limits.Attempts)}
	if t.isFamiliar(tx, guess) {
		return counters
	}
	counters = append(counters, t.readCounter(tx, t.key("account", "", account), limits.AccountAttempts))
	if guess.IP.IsValid() {
		counters = append(counters, t.readCounter(tx, t.key("source", source, ""), limits.SourceAttempts))
	}
	return counters
}

// readCounter returns an empty counter in place of one that has run out.
func (t *Throttle) readCounter(tx *store.Tx, key string, limit int) counter {
	empty := counter{tally{Key: key}, limit}
	found := tallies.Get(tx, key)
	if found == nil {
		return empty
	}
	// If the policy's duration has been shortened, that applies at once.
	if end := found.Since.Add(t.cfg.Policy.Current().Lockout.Duration); end.Before(found.Until) {
		found.Until = end
	}
	if !t.cfg.Now().Before(found.Until) {
		return empty
	}
	return counter{*found, limit}
}

// countWrong adds one guess. The first starts the time in which guesses add up, and the last starts the lock.
func (t *Throttle) countWrong(tx *store.Tx, c counter) {
	c.Count++
	if c.Count == 1 || c.Count == c.limit {
		c.Since = t.cfg.Now().UTC()
		c.Until = c.Since.Add(t.cfg.Policy.Current().Lockout.Duration)
	}
	tallies.Put(tx, &c.tally)
}

// triesLeft returns how many more guesses all of the counters allow. If that is none, it refuses instead.
func (t *Throttle) triesLeft(counters []counter) (int, error) {
	var lockEnd time.Time
	left := counters[0].limit
	for _, c := range counters {
		left = min(left, c.limit-c.Count)
		if c.Count >= c.limit && c.Until.After(lockEnd) {
			lockEnd = c.Until
		}
	}
	if left > 0 {
		return left, nil
	}
	// The wait is rounded up, so that someone who obeys it is not refused again.
	wait := (lockEnd.Sub(t.cfg.Now()) + time.Second - 1).Truncate(time.Second)
	return 0, fault.New(fault.Throttled, "too many wrong passwords; try again in %s", wait)
}

func (t *Throttle) isFamiliar(tx *store.Tx, guess *Guess) bool {
	mark := tallies.Get(tx, t.familiarKey(guess))
	return mark != nil && t.cfg.Now().Before(mark.Until)
}

// markFamiliar renews the mark once a day at most, which saves most sign-ins a write.
func (t *Throttle) markFamiliar(tx *store.Tx, guess *Guess) {
	key := t.familiarKey(guess)
	now := t.cfg.Now().UTC()
	if mark := tallies.Get(tx, key); mark == nil || now.Sub(mark.Since) > 24*time.Hour {
		tallies.Put(tx, &tally{Key: key, Since: now, Until: now.Add(familiarFor)})
	}
}

func (t *Throttle) familiarKey(guess *Guess) string {
	return t.key("familiar", guess.source(), guess.Account)
}

func (t *Throttle) unlocksKey(account string) string { return t.key("unlocked", "", account) }

func (t *Throttle) key(kind, source, account string) string {
	sum := t.cfg.Key.Derive(kind + " " + source + " " + account)
	return base64.RawURLEncoding.EncodeToString(sum[:18])
}
