package provision

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/signhub/signhub/store"
)

// A backOff doubles the wait after each failure.
type backOff struct {
	wait  time.Duration
	until time.Time
}

func (j *job) try(ctx context.Context, b *backOff, longest time.Duration, fn func(context.Context) error) {
	if j.Now().Before(b.until) {
		return
	}
	_, err := j.alone(ctx, fn)
	if err == nil || ctx.Err() != nil {
		*b = backOff{}
		return
	}
	if b.wait == 0 {
		j.Logger.Warn("a sync job failed, and will be tried again", "job", j.Name, "error", err)
	}
	b.wait = min(max(2*b.wait, time.Second), longest)
	b.until = j.Now().Add(b.wait)
}

// tend does what is due. Single changes go first, so that a stopped full run holds none of them up.
func (j *job) tend(ctx context.Context) {
	if j.Target != nil {
		j.try(ctx, &j.changes, 15*time.Second, j.drain)
	}
	j.try(ctx, &j.fullRuns, time.Minute, func(ctx context.Context) error {
		due := false
		err := j.DB.View(func(tx *store.Tx) error {
			due = j.Interval > 0 && j.Now().Sub(cmp.Or(j.status(tx).LastRun, j.started)) >= j.Interval
			for c := range j.due(tx) {
				due = due || c.UserID == ""
			}
			return nil
		})
		if err != nil || !due {
			return err
		}
		return j.full(ctx, &Run{})
	})
}

// drain pushes the users in the outbox.
func (j *job) drain(ctx context.Context) error {
	for {
		var served []*change
		var ids []string
		err := j.DB.View(func(tx *store.Tx) error {
			for c := range j.due(tx) {
				if c.UserID != "" {
					if served, ids = append(served, c), append(ids, c.UserID); len(ids) == batchSize {
						break
					}
				}
			}
			return nil
		})
		if err != nil || ids == nil {
			return err
		}
		failure := j.push(ctx, &Run{Force: true}, slices.Compact(slices.Sorted(slices.Values(ids))))
		err = j.DB.Update(func(tx *store.Tx) error {
			s := j.status(tx)
			if s.Outage = textOf(failure); failure == nil {
				j.drop(tx, served)
			}
			statuses.Put(tx, s)
			return ctx.Err()
		})
		if err := cmp.Or(failure, err); err != nil {
			return err
		}
	}
}
