package otp

import (
	"context"

	"github.com/signhub/signhub/internal/domain/authn"
	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/internal/domain/session"
	"github.com/signhub/signhub/store"
)

// Traits is part of authn.Method. As a method, the Service signs people in by a text message's code alone.
func (*Service) Traits() authn.Traits {
	return authn.Traits{Name: SMS, Guessable: true, Refused: authn.ErrNotAccepted}
}

// Credentials is part of authn.Method.
func (s *Service) Credentials(tx *store.Tx, user *identity.User) (all []authn.Credential) {
	// A code reaches its level only together with a password.
	level := 0
	if user.HasPassword() {
		level = s.cfg.Policy.Current().Levels.PasswordAndCode
	}
	enrolment := s.enrolment(tx, user)
	if enrolment.App {
		all = append(all, authn.Credential{Kind: App, Level: level})
	}
	if enrolment.SMS {
		all = append(all, authn.Credential{Kind: SMS, ID: user.Phone, Level: level})
	}
	return all
}

// Forget is part of authn.Method. It voids any code that has been sent, but the phone number
// is a field of the user, and stays.
func (*Service) Forget(tx *store.Tx, userID string) { records.Delete(tx, userID) }

// Enrolled is part of authn.SecondFactor.
func (s *Service) Enrolled(tx *store.Tx, user *identity.User) bool {
	return s.enrolment(tx, user).Any()
}

// Prompt is part of authn.SecondFactor. A user with an authenticator app needs no message.
func (s *Service) Prompt(tx *store.Tx, user *identity.User, attempt authn.Attempt) error {
	if s.enrolment(tx, user).App {
		return nil
	}
	return s.SendCodeTo(attempt, user)
}

// Proof returns the proof of a login name and the code that SendCode had sent.
func (s *Service) Proof(login, code string) authn.Proof {
	return &proof{Service: s, login: login, code: code}
}

type proof struct {
	*Service
	login, code string
	userID      string
}

func (p *proof) Method() authn.Method { return p.Service }

func (p *proof) Claimant(context.Context) (authn.Claimant, error) {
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
	if !p.spendSent(tx, user, p.code) {
		return session.Authentication{}, authn.Refuse("the one-time code is wrong, used or late")
	}
	return session.Authentication{Method: SMS, Level: p.cfg.Policy.Current().Levels.SMS}, nil
}

func (*proof) Confirm(*store.Tx, *identity.User) error { return nil }
