package authn

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"

	"github.com/signhub/signhub/internal/domain/audit"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/store"
)

const outcomeOK = "OK"

func (in *signIn) auditEntry(event, detail string) audit.Entry {
	entry := audit.Entry{
		Event:   event,
		Subject: in.claimant.Login,
		UserID:  in.claimant.UserID,
		App:     in.attempt.AppID,
		IP:      in.attempt.From.IP,
		Detail:  detail,
		Relay:   in.attempt.AppID,
		Method:  in.traits.Name,
	}
	if in.user != nil {
		entry.Subject = in.user.Login
		entry.UserID = in.user.ID
	}
	return entry
}

func (s *Service) recordSuccess(tx *store.Tx, in *signIn) {
	detail := in.authentication.Method
	if in.claimant.Label != "" {
		detail += " " + in.claimant.Label
	}
	s.cfg.Audit.RecordSignIn(tx, in.auditEntry(audit.SignIn, detail))
}

// reportFailure audits a failed sign-in, and returns what the person is to be told.
func (s *Service) reportFailure(ctx context.Context, in *signIn, failure error) error {
	refusal, refused := errors.AsType[*Refusal](failure)
	if in.claimant != nil && isAudited(failure) {
		if err := s.recordFailure(in, failure); err != nil {
			return err
		}
	}
	if !refused {
		return failure
	}
	if in.traits.Guessable && in.claimant != nil {
		s.cfg.Logger.InfoContext(ctx, "sign-in refused",
			"login", in.claimant.Login, "cause", refusal.Cause, "app", in.attempt.AppID, "ip", in.attempt.From.IP)
	}
	if refusal.Answer != nil {
		return refusal.Answer
	}
	return in.traits.Refused
}

// isAudited leaves out the hub's own failures, which go to the log. It also leaves out attempts during a
// lock-out: they cost a stranger nothing, and would use up the audit log's hourly allowance of failures.
func isAudited(failure error) bool {
	if isRefusal(failure) {
		return true
	}
	return !fault.From(failure).Ours() && !fault.Is(failure, fault.Throttled)
}

func (s *Service) recordFailure(in *signIn, cause error) error {
	detail := fmt.Sprintf("%.200s", cause)
	if in.claimant.Label != "" {
		detail = fmt.Sprintf("%s %s: %s", in.traits.Name, in.claimant.Label, detail)
	}
	return s.cfg.Audit.NoteRefusal(in.auditEntry(audit.SignInFailure, detail))
}

func (s *Service) count(err error) {
	outcome := outcomeOK
	if err != nil {
		outcome = string(fault.From(err).Code)
	}
	counter, _ := s.outcomes.LoadOrStore(outcome, new(atomic.Uint64))
	counter.(*atomic.Uint64).Add(1)
}

// Outcomes yields how many sign-ins since the start have ended in OK, or in each error code.
func (s *Service) Outcomes(yield func(string, uint64) bool) {
	for outcome, counter := range s.outcomes.Range {
		if !yield(outcome.(string), counter.(*atomic.Uint64).Load()) {
			return
		}
	}
}

// History returns a user's latest sign-ins and failures, the newest first, for that user.
func (s *Service) History(userID string, limit int) (entries []*audit.Entry, err error) {
	err = s.cfg.DB.View(func(tx *store.Tx) error {
		entries = audit.SignInsOf(tx, userID, limit)
		return nil
	})
	return entries, err
}
