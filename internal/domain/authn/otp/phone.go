package otp

import (
	"strings"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/authn"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/store"
)

const (
	confirmEvent = "phone.confirm"
	forgetEvent  = "phone.remove"
)

// A pendingNumber waits for the code that was sent to it.
type pendingNumber struct {
	Number     string `json:"number"`
	Invitation []byte `json:"invitation,omitempty"`
}

// numberForCodes returns where the user's codes are sent, or "". A number never stands in for an authenticator.
// A confirmed one is a credential, and does not follow the user's phone field: an import can change that, and so
// can anyone who has the password of a directory's user.
func (s *Service) numberForCodes(user *identity.User, f *factors) string {
	if !s.CanText() || f.SealedSeed != nil {
		return ""
	}
	if f.Phone != "" || s.cfg.Policy.Current().SMS.ConfirmNumbers || digitsOf(user.Phone) == f.Withdrawn {
		return f.Phone
	}
	return user.Phone
}

func digitsOf(phone string) string {
	return strings.Map(func(c rune) rune {
		if c < '0' || c > '9' {
			return -1
		}
		return c
	}, phone)
}

func confirming(owner authn.Owner, user *identity.User, number string) sending {
	attempt := authn.Attempt{ID: owner.Session.ID.String()}
	attempt.From.IP = owner.IP
	return sending{purpose: confirmNumber, user: user, number: number, attempt: attempt}
}

func (s *Service) enrol(owner authn.Owner, fn change) error {
	return keepingRefusal(func(fn change) error { return s.cfg.SignIn.Enrol(owner, "", fn) }, fn)
}

// BeginPhone sends a code to a number, which ConfirmPhone then makes the owner's, and reports whether it did.
// A directory's user can name only the number that the directory has. On a hub with no gateway,
// the number is only saved in the user's phone field.
func (s *Service) BeginPhone(owner authn.Owner, number, invitation string) (sent bool, err error) {
	number = strings.TrimSpace(number)
	if !s.CanText() {
		return false, s.cfg.SignIn.ChangeCredentials(owner, "", func(tx *store.Tx, user *identity.User) error {
			return s.cfg.Identity.SetOwnPhone(tx, user, number, owner.IP)
		})
	}
	err = s.enrol(owner, func(tx *store.Tx, user *identity.User) error {
		if err := user.CheckOwnPhone(number); err != nil {
			return err
		}
		shown, err := s.cfg.SignIn.CheckInvitation(tx, user, invitation)
		if err != nil {
			return err
		}
		if err := s.send(tx, confirming(owner, user, number)); err != nil {
			return err
		}
		f := factorsOf(tx, user.ID)
		f.PendingPhone = &pendingNumber{Number: number, Invitation: shown}
		records.Put(tx, f)
		sent = true
		return nil
	})
	return sent, err
}

// RemoveOwnPhone has no more codes sent to the owner's number, and empties a local user's phone field.
func (s *Service) RemoveOwnPhone(owner authn.Owner) error {
	return s.cfg.SignIn.ChangeCredentials(owner, forgetEvent, func(tx *store.Tx, user *identity.User) error {
		s.withdrawPhone(tx, user, factorsOf(tx, user.ID))
		if user.Source != identity.LocalSource {
			return nil
		}
		return s.cfg.Identity.SetOwnPhone(tx, user, "", owner.IP)
	})
}

// withdrawPhone stores the factors without their number.
func (s *Service) withdrawPhone(tx *store.Tx, user *identity.User, f *factors) {
	f.Phone = ""
	f.PendingPhone = nil
	f.SinceReset = false
	f.Sent = nil
	f.Withdrawn = digitsOf(user.Phone)
	records.Put(tx, f)
	s.cfg.Identity.FactorsChanged(tx, user.ID)
}

// ConfirmPhone puts the number of BeginPhone in use. If it replaces another, the user's other sessions end.
func (s *Service) ConfirmPhone(owner authn.Owner, code string) error {
	return s.enrol(owner, func(tx *store.Tx, user *identity.User) error {
		pending := factorsOf(tx, user.ID).PendingPhone
		if pending == nil || !s.spendSent(tx, confirming(owner, user, pending.Number), code) {
			return ErrWrongCode
		}
		if err := s.cfg.SignIn.SpendInvitation(tx, user, pending.Invitation); err != nil {
			return err
		}
		f := factorsOf(tx, user.ID)
		if f.Phone != "" && f.Phone != pending.Number {
			s.cfg.Sessions.EndOthers(tx, owner.Session)
		}
		f.Phone = pending.Number
		f.PendingPhone = nil
		f.SinceReset = false
		records.Put(tx, f)
		s.cfg.Audit.Record(tx, user.Entry(user.Actor(owner.IP), confirmEvent, pending.Number))
		s.cfg.Identity.FactorsChanged(tx, user.ID)
		if user.SourceKey != "" || user.Phone == pending.Number {
			return nil
		}
		return s.cfg.Identity.SetOwnPhone(tx, user, pending.Number, owner.IP)
	})
}

// RemovePhone is for an administrator. The number gets no more codes until its user confirms it again.
// It also ends the user's sessions, since the phone may be in other hands.
func (s *Service) RemovePhone(by actor.Actor, login string) error {
	return s.cfg.Identity.ManageRemoval(by, login, forgetEvent, func(tx *store.Tx, user *identity.User) error {
		f := factorsOf(tx, user.ID)
		if f.Phone == "" && s.numberForCodes(user, f) == "" {
			return fault.New(fault.NotFound, "%s has no phone number that gets codes", user.Login)
		}
		s.withdrawPhone(tx, user, f)
		s.cfg.Sessions.EndAll(tx, user.ID)
		return nil
	})
}

// Reconcile keeps a number from signing in alone once an administrator has reset the password: whoever had
// stolen the old one may have confirmed it.
func (*Service) Reconcile(tx *store.Tx, change identity.Change) {
	if !change.NewPassword || change.ByOwner {
		return
	}
	if f := records.Get(tx, change.UserID); f != nil && f.Phone != "" {
		f.SinceReset = true
		records.Put(tx, f)
	}
}
