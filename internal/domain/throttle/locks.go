package throttle

import (
	"encoding/base64"
	"encoding/hex"
	"fmt"
	"time"

	"github.com/signhub/signhub/internal/domain/audit"
	"github.com/signhub/signhub/store"
)

// A Kind says what a lock holds back.
type Kind string

const (
	// PairLock refuses one account from one source.
	PairLock Kind = "user-at-address"
	// AccountLock refuses one account from every source that is not familiar.
	AccountLock Kind = "user"
	// AddressLock slows every guess from one address.
	AddressLock Kind = "address"
	// CodeLock refuses the codes of one user's authenticator. It is kept with the authenticator.
	CodeLock Kind = "authenticator"
)

// A Lock is one counter that has reached its limit.
type Lock struct {
	ID   string
	Kind Kind
	// UserID and Login are empty for an address, and for a name that nobody has.
	UserID, Login string
	// Address is empty unless the lock is for one. App is empty for a lock at the hub itself.
	Address, App string
	Failures     int
	Until        time.Time
}

// Describe says what is locked, for the audit log. It leaves the user to the entry's subject.
func (l Lock) Describe() string {
	text := fmt.Sprintf("%s, after %d failures", l.Kind, l.Failures)
	if l.Address != "" {
		text += ", from " + l.Address
	}
	if l.App != "" {
		text += ", at " + l.App
	}
	return text
}

// A lockRecord never holds a name that nobody has, which may be a password.
type lockRecord struct {
	Kind Kind `json:"kind"`
	// Owner is the same for all the locks of one account, or of one address.
	Owner   string `json:"owner"`
	UserID  string `json:"user,omitempty"`
	Login   string `json:"login,omitempty"`
	Address string `json:"address,omitempty"`
	App     string `json:"app,omitempty"`
}

var locksByOwner = tallies.Index("owner", func(t *tally) []string {
	if t.Lock == nil {
		return nil
	}
	return []string{t.Lock.Owner}
})

func (t *Throttle) describe(guess *Guess, kind Kind) *lockRecord {
	if kind == AddressLock {
		return &lockRecord{Kind: kind, Owner: guess.source(), Address: guess.source(), App: guess.Relay}
	}
	record := &lockRecord{
		Kind:   kind,
		Owner:  t.unlocksKey(guess.Account),
		UserID: guess.UserID,
		Login:  guess.Login,
		App:    guess.Relay,
	}
	if kind == PairLock && guess.IP.IsValid() {
		record.Address = guess.source()
	}
	return record
}

// lock returns what administrators see. The ID is in hex, so that no command line takes it for a flag.
func (c counter) lock() Lock {
	key, _ := base64.RawURLEncoding.DecodeString(c.Key) // Throttle.key has encoded it.
	return Lock{
		ID:       hex.EncodeToString(key),
		Kind:     c.kind,
		UserID:   c.Lock.UserID,
		Login:    c.Lock.Login,
		Address:  c.Lock.Address,
		App:      c.Lock.App,
		Failures: c.Count,
		Until:    c.Until,
	}
}

func (t *Throttle) recordStart(tx *store.Tx, guess *Guess, c counter) {
	lock := c.lock()
	t.cfg.Audit.RecordRefusal(tx, audit.Entry{
		Event:   "lock.start",
		Subject: lock.Login,
		UserID:  lock.UserID,
		App:     guess.Relay,
		IP:      guess.IP,
		Detail:  lock.Describe(),
		Relay:   guess.Relay,
	})
}

func (t *Throttle) inForce(found *tally) (Lock, bool) {
	c := t.counterOf(found.Lock.Kind, *found)
	if !c.full() {
		return Lock{}, false
	}
	return c.lock(), true
}

// Locks returns all that are in force.
func (t *Throttle) Locks() (locks []Lock, err error) {
	err = t.cfg.DB.View(func(tx *store.Tx) error {
		for _, found := range locksByOwner.Scan(tx, "", "") {
			if lock, ok := t.inForce(found); ok {
				locks = append(locks, lock)
			}
		}
		return nil
	})
	return locks, err
}

// Lift forgets the wrong guesses behind a lock. The caller must check the administrator's right to, and audit it.
func (*Throttle) Lift(tx *store.Tx, lock Lock) {
	key, _ := hex.DecodeString(lock.ID) // The ID is one that Locks has returned.
	tallies.Delete(tx, base64.RawURLEncoding.EncodeToString(key))
}
