package throttle

import (
	"strconv"
	"time"

	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/store"
)

var errSlowed = fault.New(fault.Throttled,
	"too many wrong passwords have come from this address; check the name and the password, and try again")

// A standing is all that the store knows about one guess.
type standing struct {
	pair, account, address counter
	// excused takes the place of pair for guesses that are checked only because their source is familiar.
	excused              counter
	familiar, missedTurn bool
	now                  time.Time
}

func (t *Throttle) viewStanding(guess *Guess) (s standing, err error) {
	err = t.cfg.DB.View(func(tx *store.Tx) error {
		s = t.readStanding(tx, guess)
		return nil
	})
	return s, err
}

func (t *Throttle) readStanding(tx *store.Tx, guess *Guess) standing {
	account := guess.Account
	if unlocks := tallies.Get(tx, t.unlocksKey(account)); unlocks != nil {
		account += "\x00" + strconv.Itoa(unlocks.Count)
	}
	place := guess.place()
	return standing{
		pair:       t.readCounter(tx, PairLock, t.key("pair", place, account)),
		excused:    t.readCounter(tx, PairLock, t.key("excused", place, account)),
		account:    t.readCounter(tx, AccountLock, t.key("account", guess.Relay, account)),
		address:    t.readAddress(tx, guess),
		familiar:   t.isFamiliar(tx, guess),
		missedTurn: guess.missedTurn,
		now:        t.cfg.Now(),
	}
}

// readAddress returns a counter that stays empty for a guess with no address: all of an application's
// users would share it.
func (t *Throttle) readAddress(tx *store.Tx, guess *Guess) counter {
	return t.readCounter(tx, AddressLock, t.key("source", guess.place(), ""))
}

// needsExcuse reports whether the guess is refused unless its source is familiar.
func (s standing) needsExcuse() bool { return s.account.full() || s.missedTurn }

// triesLeft returns how many more guesses are allowed. If that is none, it refuses instead.
func (s standing) triesLeft() (int, error) {
	switch {
	case s.pair.full():
		return 0, s.refusal()
	case !s.needsExcuse():
		return min(s.pair.left(), s.account.left()), nil
	case s.familiar && !s.excused.full():
		return s.excused.left(), nil
	}
	return 0, s.refusal()
}

// refusal must not depend on whether the source is familiar.
func (s standing) refusal() error {
	var end time.Time
	for _, c := range []counter{s.pair, s.account} {
		if c.full() && c.Until.After(end) {
			end = c.Until
		}
	}
	if end.IsZero() {
		return errSlowed
	}
	// The wait is rounded up, so that someone who obeys it is not refused again.
	wait := (end.Sub(s.now) + time.Second - 1).Truncate(time.Second)
	return fault.New(fault.Throttled, "too many wrong passwords; try again in %s", wait)
}

// forgive takes the wrong guesses at this account from this source to have been the user's own typos.
// Whatever else the counters hold may be a stranger's, and stays.
func (s standing) forgive(tx *store.Tx) {
	tallies.Delete(tx, s.excused.Key)
	tallies.Delete(tx, s.pair.Key)
	if s.pair.Count > 0 {
		s.account.giveBack(tx, s.pair.Count)
		s.address.giveBack(tx, s.pair.Count)
	}
}
