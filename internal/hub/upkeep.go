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
func (h *Hub) Run(ctx context.Context) error {
	var jobs sync.WaitGroup
	jobs.Go(func() { h.repeat(ctx, "saving last-seen times", session.SaveInterval, h.Sessions.SaveDueTimes) })
	jobs.Go(func() { h.listen(ctx) })
	jobs.Go(func() { h.repeat(ctx, "saving the uptime", session.SaveInterval, h.Sessions.SaveDueUptime) })
	jobs.Go(func() { h.repeatAlone(ctx, "sweeping", func(context.Context) error { return h.Sweep() }) })
	jobs.Go(func() { h.repeat(ctx, "reading revocation lists", sweepInterval, h.CA.FollowLists) })
	jobs.Go(func() { h.repeatAlone(ctx, "rechecking directory users", h.Directories.Recheck) })
	jobs.Go(func() { h.repeat(ctx, "summing up refusals", sweepInterval, h.Audit.SaveDueRefusals) })
	jobs.Go(func() { h.watchCertificates(ctx) })
	jobs.Go(func() { h.tendKeys(ctx) })
	jobs.Go(func() { h.OTP.Run(ctx) })
	jobs.Go(func() { h.Sync.Run(ctx) })
	if h.AuditCollector != nil {
		jobs.Go(func() { h.repeatAlone(ctx, "streaming the audit log", h.Audit.Stream) })
	}
	jobs.Wait()
	return errors.Join(h.Sessions.SaveAllTimes(), h.Sessions.SaveUptime(), h.Audit.SaveAllRefusals())
}

func (h *Hub) listen(ctx context.Context) {
	h.repeat(ctx, "listening", session.SaveInterval, func() error {
		h.Sessions.Listen()
		return nil
	})
}

func (h *Hub) watchCertificates(ctx context.Context) {
	h.KeyAdmin.WarnOfExpiry()
	h.repeat(ctx, "checking certificates", 24*time.Hour, func() error {
		h.KeyAdmin.WarnOfExpiry()
		return nil
	})
}

// DeliverLogouts tells applications of ended sessions, each through its door, until ctx ends.
func (h *Hub) DeliverLogouts(ctx context.Context, doors map[string]session.NotifyFunc) {
	failed := func(n *session.LogoutNotice, err error) {
		h.Logger.Warn("a logout notice failed, and will be tried again", "app", n.AppID, "door", n.Door, "error", err)
	}
	notifier := &session.LogoutNotifier{Cache: h.Sessions, Doors: doors, Failed: failed}
	h.repeat(ctx, "delivering logout notices", sweepInterval/2, func() error { return notifier.Dispatch(ctx) })
	notifier.Wait()
}

// Sweep reclaims whatever has run out.
func (h *Hub) Sweep() error {
	return errors.Join(h.Sessions.Sweep(), h.throttle.Sweep(), h.Audit.Sweep(), h.Devices.Sweep(), h.CA.Sweep(),
		h.AdminTokens.Sweep(),
		replay.Sweep(h.DB, h.Now()), h.Keys.Sweep(h.DB, h.Now()))
}

// repeatAlone runs a job on one node at a time.
func (h *Hub) repeatAlone(ctx context.Context, name string, job func(context.Context) error) {
	h.repeat(ctx, name, sweepInterval, func() error {
		_, err := h.DB.Alone(ctx, name, job)
		return err
	})
}

// repeat logs only when a job starts or stops failing, so that a full disk does not also fill the log.
func (h *Hub) repeat(ctx context.Context, name string, interval time.Duration, job func() error) {
	ticker := time.NewTicker(interval)
	defer ticker.Stop()
	for failing := false; ; {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
		err := h.upkeep.Run(h.Logger, name, job)
		switch {
		case err != nil && !failing:
			h.Logger.Error("upkeep failed", "job", name, "error", err)
		case err == nil && failing:
			h.Logger.Info("upkeep works again", "job", name)
		}
		failing = err != nil
	}
}
