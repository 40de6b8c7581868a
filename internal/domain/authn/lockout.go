package authn

import (
	"errors"

	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/internal/domain/throttle"
	"github.com/signhub/signhub/store"
)

// guess describes the sign-in to the lock-out. The attempt's application is taken to have relayed it,
// so a door at which people speak to the hub itself must name none.
func (in *signIn) guess() *throttle.Guess {
	return &throttle.Guess{
		Account: identity.Fold(in.claimant.Account),
		IP:      in.attempt.From.IP,
		Relay:   in.attempt.AppID,
		UserID:  in.claimant.UserID,
		Login:   in.claimant.Login,
	}
}

// answerUnderLock gives a wrong guess that was checked in spite of a lock the answer that any name would get.
func answerUnderLock(guess *throttle.Guess, verdict error) error {
	refusal, refused := errors.AsType[*Refusal](verdict)
	if !refused || refusal.Answer != nil || guess.Answer() == nil {
		return verdict
	}
	return &Refusal{Cause: refusal.Cause, Answer: guess.Answer()}
}

// hideMissingGrant applies lockout.own_users_only. It must come before anything that answers a right password
// differently from a wrong one.
func (s *Service) hideMissingGrant(tx *store.Tx, in *signIn) error {
	if !s.cfg.Policy.Current().Lockout.OwnUsersOnly || !in.traits.Guessable || in.attempt.AppID == "" {
		return nil
	}
	if _, err := identity.AccessOf(tx, in.user, in.attempt.AppID); err != nil {
		return Refuse(err.Error())
	}
	return nil
}
