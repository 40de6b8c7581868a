package authn

import (
	"net/netip"
	"time"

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

// MayChangeCredentials returns nil if Enrol would now accept the owner.
func (s *Service) MayChangeCredentials(owner Owner) error {
	return s.cfg.DB.View(func(tx *store.Tx) error {
		_, err := s.checkOwner(tx, owner)
		return err
	})
}

// ChangeCredentials runs a Method's change to the owner's credentials. Every such change must go through it
// or Enrol. Unless the event is empty, it is audited.
func (s *Service) ChangeCredentials(owner Owner, event string, change func(*store.Tx, *identity.User) error) error {
	return s.Enrol(owner, event, func(tx *store.Tx, user *identity.User) error {
		if s.mustEnrol(tx, user) {
			return ErrMustEnrol
		}
		return change(tx, user)
	})
}

// Enrol is ChangeCredentials for a step towards a second factor or a certificate, which is all that is open to
// someone who must enrol. The change must ask for an invitation.
func (s *Service) Enrol(owner Owner, event string, change func(*store.Tx, *identity.User) error) error {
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

// requireOwner accepts a rechecked proof if it is the strongest that its user has, or else if their session is fresh.
func (s *Service) requireOwner(tx *store.Tx, in *signIn) error {
	live := s.cfg.Sessions.Live(tx, in.earlier)
	if live == nil || live.UserID != in.user.ID {
		return session.ErrEnded
	}
	if s.mustEnrol(tx, in.user) {
		return ErrMustEnrol
	}
	if s.isStrongest(tx, in.user, in.authentication) {
		return nil
	}
	_, err := s.checkOwner(tx, Owner{Session: live})
	return err
}

// isFresh reports whether a sign-in was made just now, at the highest level that its user has.
func (s *Service) isFresh(tx *store.Tx, user *identity.User, authentication session.Authentication, at time.Time) bool {
	return s.cfg.Now().Sub(at) < freshFor && s.isStrongest(tx, user, authentication)
}

// isStrongest does not go by levels alone, which the policy may have made all the same.
func (s *Service) isStrongest(tx *store.Tx, user *identity.User, authentication session.Authentication) bool {
	if s.traitsOf(authentication.Method).AppsOnly || authentication.Level < s.highestLevel(tx, user) {
		return false
	}
	return s.hasTwoFactors(authentication) || !s.Enrolled(tx, user)
}

// EndOwnSession ends another of the owner's sessions. That takes a recent sign-in of any level, so that whoever
// finds an open browser cannot put its user out elsewhere. A key-bound browser shows its key all the time.
func (s *Service) EndOwnSession(owner Owner, id string) error {
	recent := s.cfg.Now().Sub(owner.Session.Latest().At.Time()) < freshFor
	if !recent && !owner.Session.KeyBound() {
		return &SignInAgain{Level: 1}
	}
	return s.cfg.Sessions.EndOwn(owner.Session.UserID, id)
}

// HighestLevel returns the level at which a user must sign in to be fresh.
func (s *Service) HighestLevel(user *identity.User) (level int, err error) {
	err = s.cfg.DB.View(func(tx *store.Tx) error {
		level = s.highestLevel(tx, user)
		return nil
	})
	return level, err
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

// Reconcile follows a change to a user's credentials, and has every method forget those of one who has been deleted.
func (s *Service) Reconcile(tx *store.Tx, change identity.Change) {
	if change.UserID == "" {
		return
	}
	user := identity.UserByID(tx, change.UserID)
	reset := change.NewPassword && !change.ByOwner
	if user == nil || change.Cleared || change.NewFactors || reset {
		invitations.Delete(tx, change.UserID)
	}
	if user == nil || change.Cleared || change.NewFactors && !s.Enrolled(tx, user) {
		enrolments.Delete(tx, change.UserID)
	} else if change.NewFactors {
		noteEnrolment(tx, user.ID)
	}
	if user != nil {
		return
	}
	for _, method := range s.methods {
		method.Forget(tx, change.UserID)
	}
}
