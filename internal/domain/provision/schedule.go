package provision

import (
	"context"
	"time"

	"github.com/signhub/signhub/internal/sys/panics"
	"github.com/signhub/signhub/store"
)

// A backOff doubles the wait after each failure.
type backOff struct {
	wait  time.Duration
	until time.Time
}

// loop does what is due once a second, until ctx ends.
func (j *job) loop(ctx context.Context) {
	tick := time.Tick(time.Second)
	for ctx.Err() == nil {
		// Single changes go first, so that a stopped full run holds none of them up.
		if j.pushes() {
			j.runWithBackOff(ctx, &j.outboxBackOff, 15*time.Second, j.drainOutbox)
		}
		j.runWithBackOff(ctx, &j.fullRunBackOff, time.Minute, j.fullRunIfDue)
		select {
		case <-tick:
		case <-ctx.Done():
		}
	}
}

// runWithBackOff runs fn unless it failed too recently. Only the first failure in a row is logged.
func (j *job) runWithBackOff(ctx context.Context, b *backOff, longest time.Duration, fn func(context.Context) error) {
	if j.Now().Before(b.until) {
		return
	}
	_, err := j.runAlone(ctx, func(ctx context.Context) error {
		return panics.Catch(j.Logger, func() error { return fn(ctx) })
	})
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

// fullRunIfDue makes a full run if the interval has passed, or the outbox asks for one.
func (j *job) fullRunIfDue(ctx context.Context) error {
	due := false
	err := j.DB.View(func(tx *store.Tx) error {
		last := j.status(tx).LastRun
		if last.IsZero() {
			last = j.started
		}
		intervalPassed := j.Interval > 0 && j.Now().Sub(last) >= j.Interval
		due = intervalPassed || len(j.fullRunRequests(tx)) > 0
		return nil
	})
	if err != nil || !due {
		return err
	}
	return j.fullRun(ctx, &Run{})
}

// drainOutbox pushes the users who are due, a batch at a time.
func (j *job) drainOutbox(ctx context.Context) error {
	for {
		changes, err := j.nextChanges()
		if err != nil || len(changes) == 0 {
			return err
		}
		if err := j.pushChanges(ctx, changes); err != nil {
			return err
		}
	}
}

// nextChanges returns up to a batch of the due entries that name a user.
func (j *job) nextChanges() ([]*change, error) {
	var changes []*change
	err := j.DB.View(func(tx *store.Tx) error {
		for c := range j.due(tx) {
			if c.UserID != "" {
				changes = append(changes, c)
			}
			if len(changes) == batchSize {
				break
			}
		}
		return nil
	})
	return changes, err
}

// pushChanges leaves the entries in the outbox unless the push succeeds.
func (j *job) pushChanges(ctx context.Context, changes []*change) error {
	var ids []string
	for _, c := range changes {
		ids = append(ids, c.UserID)
	}
	// The limit on leavers is a share of all users, which means nothing among a few who each changed.
	failure := j.push(ctx, &Run{Force: true}, sortedSet(ids))
	err := j.DB.Update(func(tx *store.Tx) error {
		if err := ctx.Err(); err != nil {
			return err
		}
		s := j.status(tx)
		s.Outage = textOf(failure)
		statuses.Put(tx, s)
		if failure == nil {
			j.dequeue(tx, changes)
		}
		return nil
	})
	if failure != nil {
		return failure
	}
	return err
}
