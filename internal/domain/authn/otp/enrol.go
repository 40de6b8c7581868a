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
	// Phone is the number that they have confirmed. It gets no codes while they have an App.
	Phone string
	// Locked means that the hub's own doors take no code of the App just now.
	Locked bool
}

// Any reports whether the user can give a code at all.
func (e Enrolment) Any() bool { return e.App || e.SMS }

func (s *Service) enrolment(tx *store.Tx, user *identity.User) Enrolment {
	f := factorsOf(tx, user.ID)
	return Enrolment{
		App:           f.SealedSeed != nil,
		SMS:           s.numberForCodes(user, f) != "",
		RecoveryCodes: len(f.Recovery),
		Phone:         f.Phone,
		Locked:        s.cfg.Now().Before(f.LockedUntil),
	}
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
func (s *Service) BeginApp(owner authn.Owner, invitation string) (seed string, err error) {
	err = s.cfg.SignIn.Enrol(owner, "", func(tx *store.Tx, user *identity.User) error {
		shown, err := s.cfg.SignIn.CheckInvitation(tx, user, invitation)
		if err != nil {
			return err
		}
		// Another tab may be showing the seed that this session was given.
		if factorsOf(tx, user.ID).PendingFor != s.pendingFor(tx, owner, user) {
			s.beginApp(tx, user.ID)
		}
		seed = s.pendingSeed(tx, user.ID)
		f := factorsOf(tx, user.ID)
		f.PendingFor = s.pendingFor(tx, owner, user)
		f.PendingInvitation = shown
		records.Put(tx, f)
		return nil
	})
	return seed, err
}

func (s *Service) pendingFor(tx *store.Tx, owner authn.Owner, user *identity.User) string {
	return owner.Session.ID.String() + " " + s.cfg.SignIn.Stamp(tx, user)
}

// ErrWrongCode refuses a code that was to confirm an authenticator or a number.
var ErrWrongCode = fault.New(fault.InvalidCredentials, "the code is wrong")

// WrongCode is the fault of ConfirmApp for a wrong code. Seed is what BeginApp returned, so that
// it can be shown again, or "" if there is none.
type WrongCode struct{ Seed string }

func (e *WrongCode) Error() string { return e.Unwrap().Error() }

func (*WrongCode) Unwrap() error { return ErrWrongCode }

// ConfirmApp puts the seed of BeginApp in use, and returns new recovery codes. If it replaces another,
// the user's other sessions end, since they may rest on a phone that is in other hands.
func (s *Service) ConfirmApp(owner authn.Owner, code string) (recovery []string, err error) {
	err = s.cfg.SignIn.Enrol(owner, "authenticator.add", func(tx *store.Tx, user *identity.User) error {
		f := factorsOf(tx, user.ID)
		if f.PendingFor != s.pendingFor(tx, owner, user) {
			return &WrongCode{}
		}
		if err := s.cfg.SignIn.SpendInvitation(tx, user, f.PendingInvitation); err != nil {
			return err
		}
		if recovery = s.confirmApp(tx, user.ID, code); recovery == nil {
			return &WrongCode{Seed: s.pendingSeed(tx, user.ID)}
		}
		if f.SealedSeed != nil {
			s.cfg.Sessions.EndOthers(tx, owner.Session)
		}
		s.cfg.Identity.FactorsChanged(tx, user.ID)
		return nil
	})
	return recovery, err
}

const removeEvent = "authenticator.remove"

// RemoveOwnApp removes the owner's authenticator. Their sessions go on, since they have just shown who they are.
func (s *Service) RemoveOwnApp(owner authn.Owner) error {
	return s.cfg.SignIn.ChangeCredentials(owner, removeEvent, func(tx *store.Tx, user *identity.User) error {
		old := factorsOf(tx, user.ID)
		records.Put(tx, &factors{UserID: user.ID, Phone: old.Phone, SinceReset: old.SinceReset, Withdrawn: old.Withdrawn})
		s.cfg.Identity.FactorsChanged(tx, user.ID)
		return nil
	})
}

// RemoveApp is for an administrator. It also withdraws the user's number and ends the user's sessions,
// since the phone may be in other hands.
func (s *Service) RemoveApp(by actor.Actor, login string) error {
	return s.cfg.Identity.ManageRemoval(by, login, removeEvent, func(tx *store.Tx, user *identity.User) error {
		s.withdrawPhone(tx, user, &factors{UserID: user.ID})
		s.cfg.Sessions.EndAll(tx, user.ID)
		return nil
	})
}
