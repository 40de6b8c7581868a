package authn

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/doctor"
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

// foreseeRefusal tells a Paced proof if hideMissingGrant is going to refuse it.
func (s *Service) foreseeRefusal(in *signIn) error {
	paced, isPaced := in.proof.(Paced)
	if !isPaced || !s.cfg.Policy.Current().Lockout.OwnUsersOnly {
		return nil
	}
	return s.cfg.DB.View(func(tx *store.Tx) error {
		claimed := *in
		claimed.user = identity.UserByID(tx, in.claimant.UserID)
		if claimed.user != nil && s.hideMissingGrant(tx, &claimed) != nil {
			paced.ExpectRefusal()
		}
		return nil
	})
}

// ExamineLockout is a doctor.Examination. It is silent while no application could learn what it should not.
func (s *Service) ExamineLockout(context.Context) (found []doctor.Finding, err error) {
	if s.cfg.Policy.Current().Lockout.OwnUsersOnly {
		return nil, nil
	}
	all, err := s.cfg.Apps.List(actor.Local())
	if err != nil {
		return nil, err
	}
	var testers []string
	err = s.cfg.DB.View(func(tx *store.Tx) error {
		for _, app := range all {
			if !app.NoLogin && !identity.OpenToEveryone(tx, app.ID) {
				testers = append(testers, app.ID)
			}
		}
		return nil
	})
	if err != nil || testers == nil {
		return nil, err
	}
	const detail = "these applications can test the password of someone who has no grant for them: %.300s"
	return []doctor.Finding{{
		Check:    "lockout.own_users_only",
		Severity: doctor.Warning,
		Detail:   fmt.Sprintf(detail, strings.Join(testers, ", ")),
		Advice:   "signhub policy set lockout.own_users_only=true",
	}}, nil
}
