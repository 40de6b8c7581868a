// Package lockadmin lets administrators see and lift every lock, whichever part of the hub keeps it.
package lockadmin

import (
	"cmp"
	"iter"
	"slices"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/audit"
	"github.com/signhub/signhub/internal/domain/authn/otp"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/internal/domain/paging"
	"github.com/signhub/signhub/internal/domain/throttle"
	"github.com/signhub/signhub/internal/sys/address"
	"github.com/signhub/signhub/store"
)

const liftEvent = "lock.lift"

// Config is what a Service needs.
type Config struct {
	DB       *store.Store
	Identity *identity.Registry
	Throttle *throttle.Throttle
	OTP      *otp.Service
	Audit    *audit.Log
}

// A Service lists and lifts locks. It is safe for concurrent use.
type Service struct{ cfg Config }

// New returns a Service.
func New(cfg Config) *Service { return &Service{cfg: cfg} }

// List returns the locks in force: first those on addresses and on names that nobody has, and then by login.
func (s *Service) List(by actor.Actor, request paging.Request) (page paging.Page[throttle.Lock], err error) {
	if err := by.RequireAny(); err != nil {
		return page, err
	}
	locks, err := s.all()
	if err != nil {
		return page, err
	}
	slices.SortFunc(locks, func(a, b throttle.Lock) int { return cmp.Compare(position(a), position(b)) })
	return paging.Collect(request, func(after string) iter.Seq2[string, throttle.Lock] {
		return func(yield func(string, throttle.Lock) bool) {
			for _, lock := range locks {
				if position(lock) > after && !yield(position(lock), lock) {
					return
				}
			}
		}
	})
}

func position(lock throttle.Lock) string {
	return lock.Login + "\x00" + string(lock.Kind) + "\x00" + lock.ID
}

func (s *Service) all() ([]throttle.Lock, error) {
	ofPasswords, err := s.cfg.Throttle.Locks()
	if err != nil {
		return nil, err
	}
	ofCodes, err := s.cfg.OTP.Locks()
	return append(ofPasswords, ofCodes...), err
}

// Lift ends the lock with an ID, or all that slow an address, and returns how many that was.
func (s *Service) Lift(by actor.Actor, idOrAddress string) (int, error) {
	if err := by.Require(actor.UserAdmin); err != nil {
		return 0, err
	}
	locks, err := s.all()
	if err != nil {
		return 0, err
	}
	locks = slices.DeleteFunc(locks, func(lock throttle.Lock) bool { return !isNamed(lock, idOrAddress) })
	if len(locks) == 0 {
		return 0, fault.New(fault.NotFound, "no lock in force has that ID or address; see `signhub lock list`")
	}
	for i, lock := range locks {
		if err := s.lift(by, lock); err != nil {
			return i, err
		}
	}
	return len(locks), nil
}

func isNamed(lock throttle.Lock, name string) bool {
	if lock.ID == name {
		return true
	}
	if ip, ok := address.ParseIP(name); ok {
		name = throttle.Source(ip, "")
	}
	return lock.Kind == throttle.AddressLock && lock.Address == name
}

// lift treats a user's lock as a change to that user: lifting it again and again would let a junior
// administrator guess at a senior's password without end.
func (s *Service) lift(by actor.Actor, lock throttle.Lock) error {
	user, err := s.userOf(lock)
	if err != nil {
		return err
	}
	if user != nil {
		return s.cfg.Identity.ManageRemoval(by, user.Login, liftEvent, func(tx *store.Tx, managed *identity.User) error {
			if managed.ID != user.ID {
				return fault.New(fault.Conflict, "the user has just been renamed; try again")
			}
			s.forget(tx, lock)
			return nil
		})
	}
	return s.cfg.DB.Update(func(tx *store.Tx) error {
		s.cfg.Audit.Record(tx, audit.By(by, liftEvent, lock.Login, lock.Describe()))
		s.forget(tx, lock)
		return nil
	})
}

// userOf returns the user whom a lock protects, or nil. Guesses are counted by name, so that is whoever has it now.
func (s *Service) userOf(lock throttle.Lock) (user *identity.User, err error) {
	err = s.cfg.DB.View(func(tx *store.Tx) error {
		if lock.Login != "" {
			user = identity.UserByLogin(tx, lock.Login)
		}
		if user == nil && lock.UserID != "" {
			user = identity.UserByID(tx, lock.UserID)
		}
		return nil
	})
	return user, err
}

func (s *Service) forget(tx *store.Tx, lock throttle.Lock) {
	if lock.Kind == throttle.CodeLock {
		s.cfg.OTP.Unlock(tx, lock.UserID)
		return
	}
	s.cfg.Throttle.Lift(tx, lock)
}
