package otp

import (
	"time"

	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/internal/domain/throttle"
	"github.com/signhub/signhub/store"
)

// A codeLock counts an authenticator's wrong codes in one place.
type codeLock struct {
	Failures    int       `json:"failures,omitempty"`
	LockedUntil time.Time `json:"locked_until,omitzero"`
}

func (l *codeLock) countWrong(now time.Time) {
	l.Failures++
	// Each lock is twice the last, up to a day or so: someone who has the password could otherwise guess for months.
	if l.Failures%maxTries == 0 {
		l.LockedUntil = now.Add(5 * time.Minute << min(l.Failures/maxTries-1, 8))
	}
}

// lockAt returns an application's count, or the hub's own for "".
func (f *factors) lockAt(appID string) *codeLock {
	if appID == "" {
		return &f.codeLock
	}
	if f.Relayed == nil {
		f.Relayed = map[string]*codeLock{}
	}
	if f.Relayed[appID] == nil {
		f.Relayed[appID] = &codeLock{}
	}
	return f.Relayed[appID]
}

// longestLock returns the lock that ends last, and where it is.
func (f *factors) longestLock() (lock codeLock, appID string) {
	lock = f.codeLock
	for id, relayed := range f.Relayed {
		if relayed.LockedUntil.After(lock.LockedUntil) {
			lock = *relayed
			appID = id
		}
	}
	return lock, appID
}

// Unlock lifts every lock on a user's authenticator, and lets text messages be sent to them again.
func (*Service) Unlock(tx *store.Tx, userID string) {
	f := records.Get(tx, userID)
	if f == nil {
		return
	}
	f.codeLock = codeLock{}
	f.Relayed = nil
	f.Unlocks++
	records.Put(tx, f)
}

// Locks returns those on authenticators that are in force. A user has one at most, the longest, under their ID.
func (s *Service) Locks() (locks []throttle.Lock, err error) {
	const perRead = 1000
	after := ""
	for more := true; more && err == nil; {
		more = false
		err = s.cfg.DB.View(func(tx *store.Tx) error {
			read := 0
			for f := range records.Scan(tx, "", after) {
				if read == perRead {
					more = true
					break
				}
				read++
				after = f.UserID
				if longest, _ := f.longestLock(); s.cfg.Now().Before(longest.LockedUntil) {
					locks = append(locks, lockOf(tx, f))
				}
			}
			return nil
		})
	}
	return locks, err
}

func lockOf(tx *store.Tx, f *factors) throttle.Lock {
	longest, appID := f.longestLock()
	lock := throttle.Lock{
		ID:       f.UserID,
		Kind:     throttle.CodeLock,
		UserID:   f.UserID,
		Failures: longest.Failures,
		App:      appID,
		Until:    longest.LockedUntil,
	}
	if user := identity.UserByID(tx, f.UserID); user != nil {
		lock.Login = user.Login
	}
	return lock
}
