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

const (
	outcomeOK = "OK"
	// deviceMethod names the one method whose callers are no application, and whose addresses are never kept.
	deviceMethod = "device"
)

func (in *signIn) auditEntry(event, detail string) audit.Entry {
	entry := audit.Entry{Event: event, App: in.attempt.AppID, Detail: detail, Method: in.traits.Name}
	if in.traits.Name != deviceMethod {
		entry.IP = in.attempt.From.IP
	}
	if in.traits.Name != deviceMethod && !in.attempt.Direct {
		entry.Relay = in.attempt.AppID
	}
	if in.claimant != nil {
		entry.Subject = in.claimant.Login
		entry.UserID = in.claimant.UserID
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
	// The hub's own failures go to the process log.
	if !refused && fault.From(failure).Ours() {
		return failure
	}
	if err := s.cfg.Audit.NoteRefusal(in.failureEntry(failure)); err != nil {
		return err
	}
	if !refused {
		return audit.Recorded(failure)
	}
	if in.traits.Guessable && in.claimant != nil {
		s.cfg.Logger.InfoContext(ctx, "sign-in refused",
			"login", in.claimant.Login, "cause", refusal.Cause, "app", in.attempt.AppID, "ip", in.attempt.From.IP)
	}
	if refusal.Answer != nil {
		return audit.Recorded(refusal.Answer)
	}
	return audit.Recorded(in.traits.Refused)
}

func (in *signIn) failureEntry(cause error) audit.Entry {
	detail := fmt.Sprintf("%.200s", cause)
	if in.claimant != nil && in.claimant.Label != "" {
		detail = fmt.Sprintf("%s %s: %s", in.traits.Name, in.claimant.Label, detail)
	}
	// An attempt during a lock tests no credential, so it is kept out of the user's own list of sign-ins.
	if !isRefusal(cause) && fault.Is(cause, fault.Throttled) {
		return in.auditEntry("refused.locked", detail)
	}
	return in.auditEntry(audit.SignInFailure, detail)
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
