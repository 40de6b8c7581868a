package otp

import (
	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/internal/domain/throttle"
	"github.com/signhub/signhub/store"
)

// Locks returns those on authenticators that are in force. The ID of each is its user's.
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
				if s.cfg.Now().Before(f.LockedUntil) {
					locks = append(locks, lockOf(tx, f))
				}
			}
			return nil
		})
	}
	return locks, err
}

func lockOf(tx *store.Tx, f *factors) throttle.Lock {
	lock := throttle.Lock{
		ID:       f.UserID,
		Kind:     throttle.CodeLock,
		UserID:   f.UserID,
		Failures: f.Failures,
		Until:    f.LockedUntil,
	}
	if user := identity.UserByID(tx, f.UserID); user != nil {
		lock.Login = user.Login
	}
	return lock
}
