package provision

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/audit"
	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/store"
)

// push brings the target into line for these users, or for all if ids is nil.
func (j *job) push(ctx context.Context, run *Run, ids []string) (err error) {
	all := ids == nil
	if all {
		if ids, err = j.everyone(); err != nil {
			return err
		}
	}
	subjects, err := j.subjects(ids)
	if err != nil {
		return err
	}
	rows, err := j.read(ctx, subjects, all)
	if err != nil {
		return err
	}
	leavers, present := 0, 0
	err = j.DB.View(func(tx *store.Tx) error {
		for _, s := range subjects {
			if j.plan(tx, s, rows, run.Adopt); s.old != nil && (!s.old.Disabled || s.Action == remove) {
				present++
			}
			if s.Action == disable || s.Action == remove {
				leavers++
			}
		}
		return nil
	})
	if err := cmp.Or(err, j.checkLeavers(run, leavers, present)); err != nil {
		return err
	}
	run.total.Store(int64(len(subjects)))
	for batch := range slices.Chunk(subjects, batchSize) {
		if !run.DryRun {
			if err := j.carryOut(ctx, run, batch); err != nil {
				return err
			}
		}
		for _, s := range batch {
			run.note(s.Step)
		}
	}
	return nil
}

func (s *subject) writes() bool { return s.Action != "" && s.Action != conflict }

// carryOut records what it means to write, writes, and records what came of it.
func (j *job) carryOut(ctx context.Context, run *Run, batch []*subject) (failure error) {
	err := j.DB.Update(func(tx *store.Tx) error {
		for _, s := range batch {
			if s.writes() && s.next != nil {
				j.claim(tx, s)
			}
		}
		return nil
	})
	if err != nil {
		return err
	}
	for i, s := range batch {
		if run.done.Add(1); !s.writes() {
			continue
		}
		err := ctx.Err()
		if err == nil {
			err = j.Target.Write(ctx, s.old, s.next)
		}
		if errors.Is(err, ErrRefused) {
			s.Action, s.Detail = conflict, fmt.Sprintf("%.300s", err)
		} else if err != nil {
			batch, failure = batch[:i], j.outage(err)
			break
		}
	}
	return cmp.Or(j.DB.Update(func(tx *store.Tx) error {
		for _, s := range batch {
			j.settle(tx, s)
		}
		return nil
	}), failure)
}

// claim also takes the account from any link whose row has gone.
func (j *job) claim(tx *store.Tx, s *subject) {
	for _, other := range slices.Collect(j.byAccount.All(tx, identity.Fold(s.next.Account))) {
		if other.UserID != s.link.UserID {
			if other.Intent = nil; identity.Fold(other.Account) == identity.Fold(s.next.Account) {
				other.Account = ""
			}
			j.links.Put(tx, other)
		}
	}
	pending := s.link
	pending.Intent = intentOf(s.next)
	j.links.Put(tx, &pending)
}

func (j *job) settle(tx *store.Tx, s *subject) {
	l, now, remind := &s.link, j.Now().UTC(), s.endsAt
	if s.writes() {
		l.Account = cmp.Or(s.next, &Row{}).Account
		j.Audit.Record(tx, audit.Entry{Event: "sync." + s.Action, Actor: j.actor().Login, Subject: s.Subject, UserID: l.UserID, App: j.AppID, Detail: s.Detail})
	}
	if s.Action == conflict {
		// Waiting as long again as it has waited so far doubles each wait.
		l.Problem, l.Since = s.Subject+": "+s.Detail, cmp.Or(l.Since, now)
		remind = now.Add(min(max(now.Sub(l.Since), 2*time.Second), 10*time.Minute))
	} else {
		l.Problem, l.Since = "", time.Time{}
	}
	if j.outbox.Delete(tx, l.Reminder); remind.IsZero() {
		l.Reminder = ""
	} else {
		l.Reminder = j.enqueue(tx, l.UserID, remind)
	}
	if l.Account == "" && l.Problem == "" {
		j.links.Delete(tx, l.Key)
	} else {
		j.links.Put(tx, l)
	}
}

// actor has a user administrator's powers, so a source cannot take a stronger administrator's account over.
func (j *job) actor() actor.Actor {
	return actor.Actor{Login: "(sync " + j.Name + ")", Roles: []actor.Role{actor.UserAdmin}}
}
