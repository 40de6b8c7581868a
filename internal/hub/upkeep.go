package hub

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/signhub/signhub/internal/domain/replay"
	"github.com/signhub/signhub/internal/domain/session"
)

const sweepInterval = time.Second

// Run does the upkeep until ctx ends, and then saves what is only in memory.
func (c *Hub) Run(ctx context.Context) error {
	var jobs sync.WaitGroup
	jobs.Go(func() { c.repeat(ctx, "saving last-seen times", session.SaveInterval, c.Sessions.SaveDueTimes) })
	jobs.Go(func() { c.repeatAlone(ctx, "sweeping", func(context.Context) error { return c.Sweep() }) })
	jobs.Go(func() { c.repeat(ctx, "reading revocation lists", sweepInterval, c.CA.FollowLists) })
	jobs.Go(func() { c.repeatAlone(ctx, "rechecking directory users", c.Directories.Recheck) })
	jobs.Go(func() { _ = c.warnOfExpiry(); c.repeat(ctx, "checking certificates", 24*time.Hour, c.warnOfExpiry) })
	jobs.Go(func() { c.OTP.Run(ctx) })
	jobs.Go(func() { c.Sync.Run(ctx) })
	jobs.Wait()
	return c.Sessions.SaveAllTimes()
}

// DeliverNotices tells applications of ended sessions, each through its door, until ctx ends.
func (c *Hub) DeliverNotices(ctx context.Context, doors map[string]func(context.Context, *session.LogoutNotice) error) error {
	courier := &session.LogoutNotifier{Cache: c.Sessions, Doors: doors, Failed: func(n *session.LogoutNotice, err error) {
		c.Logger.Warn("a logout notice failed, and will be tried again", "app", n.AppID, "door", n.Door, "error", err)
	}}
	c.repeat(ctx, "delivering logout notices", sweepInterval/2, func() error { return courier.Dispatch(ctx) })
	courier.Wait()
	return nil
}

// Sweep reclaims whatever has run out.
func (c *Hub) Sweep() error {
	return errors.Join(c.Sessions.Sweep(), c.throttle.Sweep(), c.Audit.Sweep(), c.Devices.Sweep(), c.CA.Sweep(),
		replay.Sweep(c.DB, c.Now()), c.Keys.Sweep(c.DB, c.Now()))
}

// repeatAlone runs a job on one node at a time.
func (c *Hub) repeatAlone(ctx context.Context, name string, job func(context.Context) error) {
	c.repeat(ctx, name, sweepInterval, func() error {
		_, err := c.DB.Alone(ctx, name, job)
		return err
	})
}

// repeat logs only when a job starts or stops failing, so that a full disk does not also fill the log.
func (c *Hub) repeat(ctx context.Context, name string, interval time.Duration, job func() error) {
	ticker := time.NewTicker(interval)
	defer ticker.Stop()
	for failing := false; ; {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
		err := job()
		switch {
		case err != nil && !failing:
			c.Logger.Error("upkeep failed", "job", name, "error", err)
		case err == nil && failing:
			c.Logger.Info("upkeep works again", "job", name)
		}
		failing = err != nil
	}
}
