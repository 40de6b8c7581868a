package otp

import (
	"context"

	"github.com/signhub/signhub/internal/domain/authn"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/internal/domain/session"
	"github.com/signhub/signhub/store"
)

const maxRequestBytes = 1024

var errSwitchedOff = fault.New(fault.AccessDenied,
	"signing in by text message alone is switched off; a security administrator allows it with sms.sign_in")

// A request is a stranger's, for a code that signs in by itself.
type request struct {
	login string
	// digits must be the last four of the user's number.
	digits  string
	attempt authn.Attempt
}

// SignsInAlone reports whether a text message's code is a way to sign in, and not only a second factor.
func (s *Service) SignsInAlone() bool { return s.requireSwitchedOn() == nil }

func (s *Service) requireSwitchedOn() error {
	if !s.CanText() {
		return errNoGateway
	}
	if !s.cfg.Policy.Current().SMS.SignIn {
		return errSwitchedOff
	}
	return nil
}

// SendCode has a code for Proof sent to the user with that name, if the digits are the last four of their number.
// It looks nothing up, so neither its answer nor its time shows whether anything matched.
func (s *Service) SendCode(attempt authn.Attempt, login, digits string) error {
	if err := s.requireSwitchedOn(); err != nil {
		return err
	}
	if len(login)+len(digits) > maxRequestBytes {
		return fault.New(fault.InvalidRequest, "the login name or the digits are too long")
	}
	select {
	case s.requests <- request{login: login, digits: digits, attempt: attempt}:
		return nil
	default:
		return errBusy
	}
}

// consider counts every request against its address, and only those that match against the user.
func (s *Service) consider(r request) {
	err := s.cfg.DB.Update(func(tx *store.Tx) error {
		// An application that names no address speaks for all its users, who must not share one allowance.
		allowed := !r.attempt.From.IP.IsValid() ||
			s.cfg.Throttle.Allow(tx, "sms source", r.attempt.Source(), s.cfg.Policy.Current().SMS.PerSource)
		user := identity.UserByLogin(tx, r.login)
		if !user.Active(s.cfg.Now()) {
			return nil
		}
		to := s.sendingAlone(tx, user, r.attempt)
		digits := digitsOf(to.number)
		if len(digits) < 4 || !same(digits[len(digits)-4:], tidy(r.digits)) {
			return nil
		}
		// The stranger has had their answer, and withhold has told the operator.
		if allowed {
			_ = s.send(tx, to)
		} else {
			_ = s.withhold(tx, to, "sms.per_source")
		}
		return nil
	})
	if err != nil {
		s.noteOutcome(err)
	}
}

// sendingAlone has no number for a user who may not sign in by text alone.
func (s *Service) sendingAlone(tx *store.Tx, user *identity.User, attempt authn.Attempt) sending {
	to := sending{purpose: signInAlone, user: user, attempt: attempt}
	f := factorsOf(tx, user.ID)
	// Whoever is to have the account has not taken it up while it has no password, or only an initial one.
	takenUp := user.HasPassword() && !user.Password.MustChange
	byText := session.Authentication{Method: SMS, Level: s.cfg.Policy.Current().Levels.SMS}
	if takenUp && !f.SinceReset && s.cfg.SignIn.Admit(tx, user, byText) == nil {
		to.number = s.numberForCodes(user, f)
	}
	return to
}

// Proof returns the proof of a login name and the code that SendCode had sent for the same attempt.
func (s *Service) Proof(attempt authn.Attempt, login, code string) authn.Proof {
	return &proof{Service: s, attempt: attempt, login: login, code: code}
}

type proof struct {
	*Service
	attempt     authn.Attempt
	login, code string
	userID      string
}

func (p *proof) Method() authn.Method { return p.Service }

func (p *proof) Claimant(context.Context) (authn.Claimant, error) {
	if !p.cfg.Policy.Current().SMS.SignIn {
		return authn.Claimant{}, errSwitchedOff
	}
	claimant := authn.Claimant{Account: p.login}
	err := p.cfg.DB.View(func(tx *store.Tx) error {
		if user := identity.UserByLogin(tx, p.login); user != nil {
			claimant.UserID = user.ID
			claimant.Login = user.Login
		}
		return nil
	})
	p.userID = claimant.UserID
	return claimant, err
}

// Verify leaves the code to Spend, because each try at it must be counted.
func (p *proof) Verify(context.Context) (string, error) { return p.userID, nil }

func (p *proof) Spend(tx *store.Tx, user *identity.User) (session.Authentication, error) {
	if !p.spendSent(tx, p.sendingAlone(tx, user, p.attempt), p.code) {
		return session.Authentication{}, authn.Refuse("the one-time code is wrong, used or late")
	}
	return session.Authentication{Method: SMS, Level: p.cfg.Policy.Current().Levels.SMS}, nil
}

func (p *proof) Confirm(tx *store.Tx, user *identity.User) error {
	if p.sendingAlone(tx, user, p.attempt).number == "" {
		return authn.Refuse("the user's credentials changed while the code was being checked")
	}
	return nil
}
