package otp

import (
	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/authn"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/store"
)

// An Enrolment is the kinds of code that a user can give.
type Enrolment struct {
	App, SMS      bool
	RecoveryCodes int
}

// Any reports whether the user can give a code at all.
func (e Enrolment) Any() bool { return e.App || e.SMS }

func (s *Service) enrolment(tx *store.Tx, user *identity.User) Enrolment {
	f := factorsOf(tx, user.ID)
	return Enrolment{App: f.SealedSeed != nil, SMS: s.CanText() && user.Phone != "", RecoveryCodes: len(f.Recovery)}
}

// EnrolmentOf returns the kinds of code that a user can give. The caller must know that it may see the user.
func (s *Service) EnrolmentOf(user *identity.User) (enrolment Enrolment, err error) {
	err = s.cfg.DB.View(func(tx *store.Tx) error {
		enrolment = s.enrolment(tx, user)
		return nil
	})
	return enrolment, err
}

// BeginApp returns a new seed, in base32. It replaces the present one only when ConfirmApp is given its code.
func (s *Service) BeginApp(owner authn.Owner) (seed string, err error) {
	err = s.cfg.SignIn.ChangeCredentials(owner, "", func(tx *store.Tx, user *identity.User) error {
		seed = s.beginApp(tx, user.ID)
		return nil
	})
	return seed, err
}

// WrongCode is the fault of ConfirmApp for a wrong code. Seed is what BeginApp returned, so that
// it can be shown again, or "" if there is none.
type WrongCode struct{ Seed string }

func (e *WrongCode) Error() string { return e.Unwrap().Error() }

func (*WrongCode) Unwrap() error { return fault.New(fault.InvalidCredentials, "the code is wrong") }

// ConfirmApp puts the seed of BeginApp in use, and returns new recovery codes.
func (s *Service) ConfirmApp(owner authn.Owner, code string) (recovery []string, err error) {
	err = s.cfg.SignIn.ChangeCredentials(owner, "authenticator.add", func(tx *store.Tx, user *identity.User) error {
		if recovery = s.confirmApp(tx, user.ID, code); recovery == nil {
			return &WrongCode{Seed: s.pendingSeed(tx, user.ID)}
		}
		return nil
	})
	return recovery, err
}

const removeEvent = "authenticator.remove"

// RemoveOwnApp removes the owner's authenticator. Their sessions go on, since they have just shown who they are.
func (s *Service) RemoveOwnApp(owner authn.Owner) error {
	return s.cfg.SignIn.ChangeCredentials(owner, removeEvent, func(tx *store.Tx, user *identity.User) error {
		s.Forget(tx, user.ID)
		return nil
	})
}

// RemoveApp is for an administrator. It also ends the user's sessions, since the phone may be in other hands.
func (s *Service) RemoveApp(by actor.Actor, login string) error {
	return s.cfg.Identity.ManageRemoval(by, login, removeEvent, func(tx *store.Tx, user *identity.User) error {
		s.Forget(tx, user.ID)
		s.cfg.Sessions.EndAll(tx, user.ID)
		return nil
	})
}

// SetOwnPhone changes the number that the owner's codes are sent to, and returns the changed user.
func (s *Service) SetOwnPhone(owner authn.Owner, phone string) (changed *identity.User, err error) {
	err = s.cfg.SignIn.ChangeCredentials(owner, "", func(tx *store.Tx, user *identity.User) error {
		changed = user
		return s.cfg.Identity.SetOwnPhone(tx, user, phone, owner.IP)
	})
	return changed, err
}
