package provision

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/signhub/signhub/internal/domain/audit"
	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/store"
)

// The wait before a user in conflict is tried again lies between these.
const (
	shortestConflictWait = 2 * time.Second
	longestConflictWait  = 10 * time.Minute
)

// push brings the target into line for these users, or for all if ids is nil.
func (j *job) push(ctx context.Context, run *Run, ids []string) error {
	subjects, err := j.planPush(ctx, ids, run.Adopt)
	if err != nil {
		return err
	}
	leavers, present := countLeavers(subjects)
	if err := j.checkLeavers(run, leavers, present); err != nil {
		return err
	}
	run.total.Store(int64(len(subjects)))
	for batch := range slices.Chunk(subjects, batchSize) {
		if !run.DryRun {
			if err := j.pushBatch(ctx, run, batch); err != nil {
				return err
			}
		}
		for _, s := range batch {
			run.note(s.Step)
		}
	}
	return nil
}

// planPush compares these users, or all if ids is nil, with the target, and decides what to do about each.
func (j *job) planPush(ctx context.Context, ids []string, mayAdopt bool) (subjects []*subject, err error) {
	all := ids == nil
	if all {
		ids, err = j.allUserIDs()
		if err != nil {
			return nil, err
		}
	}
	subjects, err = j.loadSubjects(ids)
	if err != nil {
		return nil, err
	}
	rows, err := j.readTarget(ctx, subjects, all)
	if err != nil {
		return nil, err
	}
	err = j.DB.View(func(tx *store.Tx) error {
		for _, s := range subjects {
			j.plan(tx, s, rows, mayAdopt)
		}
		return nil
	})
	return subjects, err
}

// countLeavers returns how many rows the plan takes away, and of how many.
func countLeavers(subjects []*subject) (leavers, present int) {
	for _, s := range subjects {
		if s.old != nil && (!s.old.Disabled || s.Action == remove) {
			present++
		}
		if s.Action == disable || s.Action == remove {
			leavers++
		}
	}
	return leavers, present
}

// pushBatch records what it means to write, writes, and records what came of it. The writes fall between the two
// transactions, so a slow target holds up no sign-in.
func (j *job) pushBatch(ctx context.Context, run *Run, batch []*subject) error {
	err := j.DB.Update(func(tx *store.Tx) error {
		for _, s := range batch {
			if s.writes() && s.next != nil {
				j.recordIntent(tx, s)
			}
		}
		return nil
	})
	if err != nil {
		return err
	}
	finished, outage := j.writeRows(ctx, run, batch)
	err = j.DB.Update(func(tx *store.Tx) error {
		for _, s := range finished {
			j.recordOutcome(tx, s)
		}
		return nil
	})
	if err != nil {
		return err
	}
	return outage
}

// writeRows stops at an outage, and returns the subjects that came before it. A refused row becomes a conflict.
func (j *job) writeRows(ctx context.Context, run *Run, batch []*subject) ([]*subject, error) {
	for i, s := range batch {
		run.done.Add(1)
		if !s.writes() {
			continue
		}
		if err := ctx.Err(); err != nil {
			return batch[:i], j.outage(err)
		}
		err := j.Target.Write(ctx, s.old, s.next)
		if errors.Is(err, ErrRefused) {
			s.Action = conflict
			s.Detail = fmt.Sprintf("%.300s", err)
		} else if err != nil {
			return batch[:i], j.outage(err)
		}
	}
	return batch, nil
}

// recordIntent notes the coming write. It also takes the account from any other user's link, whose row has gone.
func (j *job) recordIntent(tx *store.Tx, s *subject) {
	account := identity.Fold(s.next.Account)
	for _, other := range slices.Collect(j.byAccount.All(tx, account)) {
		if other.UserID == s.link.UserID {
			continue
		}
		other.Intent = nil
		if identity.Fold(other.Account) == account {
			other.Account = ""
		}
		j.links.Put(tx, other)
	}
	pending := s.link
	pending.Intent = intentOf(s.next)
	j.links.Put(tx, &pending)
}

// recordOutcome saves the link, and queues the next look at the user: a retry, or their end date.
func (j *job) recordOutcome(tx *store.Tx, s *subject) {
	l := &s.link
	if s.writes() {
		l.Account = ""
		if s.next != nil {
			l.Account = s.next.Account
		}
		j.Audit.Record(tx, audit.Entry{
			Event:   "sync." + s.Action,
			Actor:   j.actor().Login,
			Subject: s.Subject,
			UserID:  l.UserID,
			App:     j.AppID,
			Detail:  s.Detail,
		})
	}
	if s.Action == conflict {
		now := j.Now().UTC()
		l.Problem = s.Subject + ": " + s.Detail
		l.Since = cmp.Or(l.Since, now)
		// Waiting as long again as it has waited so far doubles each wait.
		wait := min(max(now.Sub(l.Since), shortestConflictWait), longestConflictWait)
		j.setReminder(tx, l, now.Add(wait))
	} else {
		l.Problem = ""
		l.Since = time.Time{}
		j.setReminder(tx, l, s.endsAt)
	}
	if l.Account == "" && l.Problem == "" {
		j.links.Delete(tx, l.Key)
		return
	}
	j.links.Put(tx, l)
}

// setReminder replaces the link's entry in the outbox. A zero time only removes it. The caller saves the link.
func (j *job) setReminder(tx *store.Tx, l *link, due time.Time) {
	j.outbox.Delete(tx, l.Reminder)
	l.Reminder = ""
	if !due.IsZero() {
		l.Reminder = j.enqueue(tx, l.UserID, due)
	}
}
