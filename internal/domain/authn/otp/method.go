package otp

import (
	"github.com/signhub/signhub/internal/domain/authn"
	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/store"
)

// Traits is part of authn.Method. As a method, the Service signs people in by a text message's code alone.
func (*Service) Traits() authn.Traits {
	return authn.Traits{Name: SMS, Guessable: true, AppsOnly: true, Refused: authn.ErrNotAccepted}
}

// Credentials is part of authn.Method.
func (s *Service) Credentials(tx *store.Tx, user *identity.User) (all []authn.Credential) {
	// A code reaches its level only together with a password.
	level := 0
	if user.HasPassword() {
		level = s.cfg.Policy.Current().Levels.PasswordAndCode
	}
	f := factorsOf(tx, user.ID)
	if f.SealedSeed != nil {
		all = append(all, authn.Credential{Kind: App, ID: f.AppID, Level: level})
	}
	if number := s.numberForCodes(user, f); number != "" {
		all = append(all, authn.Credential{Kind: SMS, ID: number, Level: level})
	}
	return all
}

// Forget is part of authn.Method. The user's phone field stays, but the number is no longer confirmed.
func (*Service) Forget(tx *store.Tx, userID string) { records.Delete(tx, userID) }

// Enrolled is part of authn.SecondFactor.
func (s *Service) Enrolled(tx *store.Tx, user *identity.User) bool {
	return s.enrolment(tx, user).Any()
}

// Prompt is part of authn.SecondFactor. A user with an authenticator app gets no message.
func (s *Service) Prompt(tx *store.Tx, user *identity.User, attempt authn.Attempt) error {
	to := s.sendingSecond(tx, user, attempt)
	if to.number == "" {
		return nil
	}
	return s.send(tx, to)
}

// SendCodeTo is Prompt for a door that knows the user to have shown their first factor.
func (s *Service) SendCodeTo(attempt authn.Attempt, user *identity.User) error {
	commit := func(fn change) error {
		return s.cfg.DB.Update(func(tx *store.Tx) error { return fn(tx, user) })
	}
	return keepingRefusal(commit, func(tx *store.Tx, user *identity.User) error { return s.Prompt(tx, user, attempt) })
}

func (s *Service) sendingSecond(tx *store.Tx, user *identity.User, attempt authn.Attempt) sending {
	number := s.numberForCodes(user, factorsOf(tx, user.ID))
	return sending{purpose: secondStep, user: user, number: number, attempt: attempt}
}

// Check is part of authn.SecondFactor. The caller must commit either way.
func (s *Service) Check(tx *store.Tx, user *identity.User, attempt authn.Attempt) (kind string) {
	if factorsOf(tx, user.ID).SealedSeed != nil {
		return s.checkApp(tx, user.ID, attempt)
	}
	if !s.spendSent(tx, s.sendingSecond(tx, user, attempt), attempt.Code) {
		return ""
	}
	// Whoever has the new password has the phone too.
	f := factorsOf(tx, user.ID)
	f.SinceReset = false
	records.Put(tx, f)
	return SMS
}
