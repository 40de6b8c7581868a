package authn

import (
	"net/netip"
	"time"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/internal/domain/session"
	"github.com/signhub/signhub/store"
)

// freshFor is how long after a sign-in its user may change their credentials.
const freshFor = 10 * time.Minute

// An Owner is a signed-in user who manages their own credentials.
type Owner struct {
	Session *session.Session
	IP      netip.Addr
}

// SignInAgain is the fault StrongerAuthRequired: the owner must first sign in afresh, at Level or higher.
type SignInAgain struct{ Level int }

func (e *SignInAgain) Error() string { return e.Unwrap().Error() }

func (e *SignInAgain) Unwrap() error {
	return fault.New(fault.StrongerAuthRequired, "sign in again, at AuthLevel %d, to change credentials", e.Level)
}

// MayChangeCredentials returns nil if ChangeCredentials would now accept the owner.
func (s *Service) MayChangeCredentials(owner Owner) error {
	return s.cfg.DB.View(func(tx *store.Tx) error {
		_, err := s.checkOwner(tx, owner)
		return err
	})
}

// ChangeCredentials runs a Method's change to the owner's credentials. Every such change must go through it.
// Unless the event is empty, it is audited.
func (s *Service) ChangeCredentials(owner Owner, event string, change func(*store.Tx, *identity.User) error) error {
	return s.cfg.DB.Update(func(tx *store.Tx) error {
		user, err := s.checkOwner(tx, owner)
		if err != nil {
			return err
		}
		if event != "" {
			s.cfg.Audit.Record(tx, user.Entry(user.Actor(owner.IP), event, ""))
		}
		return change(tx, user)
	})
}

// checkOwner needs a fresh sign-in at the highest level that the user has, so that a stolen
// password cannot promote itself.
func (s *Service) checkOwner(tx *store.Tx, owner Owner) (*identity.User, error) {
	user := identity.UserByID(tx, owner.Session.UserID)
	if !user.Active(s.cfg.Now()) {
		return nil, fault.New(fault.AccessDenied, "the user is disabled")
	}
	latest := owner.Session.Latest()
	if !s.isFresh(tx, user, latest.Authentication(), latest.At.Time()) {
		return nil, &SignInAgain{Level: s.highestLevel(tx, user)}
	}
	return user, nil
}

// isFresh reports whether a sign-in was made just now, at the highest level that its user has.
func (s *Service) isFresh(tx *store.Tx, user *identity.User, authentication session.Authentication, at time.Time) bool {
	if s.cfg.Now().Sub(at) >= freshFor || s.traitsOf(authentication.Method).AppsOnly {
		return false
	}
	return authentication.Level >= s.highestLevel(tx, user)
}

// ActorIn returns a session's user as the maker of administrative requests.
func (s *Service) ActorIn(live *session.Session, user *identity.User, ip netip.Addr) (actor.Actor, error) {
	latest := live.Latest()
	return s.actorOf(user, latest.Authentication(), latest.At.Time(), ip)
}

func (s *Service) actorOf(
	user *identity.User, authentication session.Authentication, at time.Time, ip netip.Addr,
) (actor.Actor, error) {
	by := user.Actor(ip)
	err := s.cfg.DB.View(func(tx *store.Tx) error {
		by.Fresh = s.isFresh(tx, user, authentication, at)
		return nil
	})
	return by, err
}

// highestLevel is the most that a user can show with the credentials that they have.
func (s *Service) highestLevel(tx *store.Tx, user *identity.User) int {
	highest := 1
	for _, method := range s.methods {
		for _, credential := range method.Credentials(tx, user) {
			highest = max(highest, credential.Level)
		}
	}
	return highest
}

// Reconcile has every method forget the credentials of a user who has been deleted.
func (s *Service) Reconcile(tx *store.Tx, change identity.Change) {
	if change.UserID == "" || identity.UserByID(tx, change.UserID) != nil {
		return
	}
	for _, method := range s.methods {
		method.Forget(tx, change.UserID)
	}
}
