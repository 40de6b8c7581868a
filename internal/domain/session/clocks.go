package session

import (
	"cmp"
	"sync/atomic"
	"time"

	"github.com/signhub/signhub/internal/domain/apps"
	"github.com/signhub/signhub/internal/domain/policy"
)

// A stamp is an Instant that only moves forward.
type stamp struct{ at atomic.Int64 }

func (s *stamp) load() Instant { return Instant(s.at.Load()) }

func (s *stamp) advance(to Instant) {
	for {
		if old := s.at.Load(); old >= int64(to) || s.at.CompareAndSwap(old, int64(to)) {
			return
		}
	}
}

type liveSession struct {
	record       atomic.Pointer[Session]
	seen, active stamp
	// signs is replaced, never changed.
	signs atomic.Pointer[[]*liveSign]
	// lapsed sticks, so that a slow poll cannot revive what another was told had ended.
	lapsed atomic.Bool
	shared bool
}

var noSigns []*liveSign

func newLiveSession(record *Session, shared bool) *liveSession {
	live := &liveSession{shared: shared}
	live.record.Store(record)
	live.signs.Store(&noSigns)
	live.renew(record.StartedAt, 0)
	return live
}

func (s *liveSession) renew(now Instant, idle time.Duration) {
	s.seen.advance(now)
	s.active.advance(now.add(-max(idle, 0)))
}

// lapsesAt is when the session ends unless it is renewed.
func (s *liveSession) lapsesAt(clocks policy.Clocks) Instant {
	// The strictest of its applications decides when it is idle, and the most patient when it is abandoned.
	idle, cache, held := clocks.IdleTimeout, clocks.CacheTimeout, false
	for _, sign := range *s.signs.Load() {
		own := sign.clocks(clocks)
		idle, held = min(idle, own.IdleTimeout), held || sign.held
		if !sign.exchanged {
			cache = max(cache, own.CacheTimeout)
		}
	}
	at := min(s.record.Load().end(clocks), s.active.load().add(idle))
	if held {
		return at
	}
	return min(at, s.seen.load().add(cache))
}

func (s *liveSession) hasLapsed(now Instant, clocks policy.Clocks) bool {
	return s.lapsed.Load() || now >= s.lapsesAt(clocks) && s.stick(&s.lapsed)
}

// stick makes a lapse final, unless another node may yet tell of a poll. It returns true.
func (s *liveSession) stick(lapsed *atomic.Bool) bool {
	if !s.shared {
		lapsed.Store(true)
	}
	return true
}

// end is when the lifetime runs out. A policy can shorten it, but never outlast what a Sign states.
func (s *Session) end(clocks policy.Clocks) Instant {
	return min(s.ExpiresAt, lifetimeEnd(s.StartedAt, clocks))
}

// lifetimeEnd is a whole second, which is all that a Sign can state.
func lifetimeEnd(start Instant, clocks policy.Clocks) Instant {
	return (start.add(clocks.MaxLifetime) + 999) / 1000 * 1000
}

type liveSign struct {
	record          atomic.Pointer[Sign]
	session         *liveSession
	overrides       *atomic.Pointer[policy.Clocks]
	seen            stamp
	held, exchanged bool
	lapsed          atomic.Bool
}

func (s *liveSign) clocks(general policy.Clocks) policy.Clocks {
	return general.For(*s.overrides.Load())
}

func (s *liveSign) end(own policy.Clocks) Instant {
	return min(s.record.Load().ExpiresAt, s.session.record.Load().end(own))
}

func (s *liveSign) renew(now Instant, idle time.Duration) {
	if !s.exchanged {
		s.seen.advance(now)
		s.session.renew(now, idle)
	}
}

// lapsesAt leaves the session's own clocks aside.
func (s *liveSign) lapsesAt(clocks policy.Clocks) Instant {
	own := s.clocks(clocks)
	if s.held || s.exchanged {
		return s.end(own)
	}
	return min(s.end(own), s.seen.load().add(own.CacheTimeout))
}

func (s *liveSign) hasLapsed(now Instant, clocks policy.Clocks) bool {
	return s.lapsed.Load() || now >= s.lapsesAt(clocks) && s.session.stick(&s.lapsed) || s.session.hasLapsed(now, clocks)
}

// overridesOf returns where an application's own clocks are kept, and stay as they change.
func (c *Cache) overridesOf(appID string) *atomic.Pointer[policy.Clocks] {
	known, ok := c.overrides.Load(appID)
	if !ok {
		none := new(atomic.Pointer[policy.Clocks])
		none.Store(&policy.Clocks{})
		known, _ = c.overrides.LoadOrStore(appID, none)
	}
	return known.(*atomic.Pointer[policy.Clocks])
}

func (c *Cache) mirrorApp(id string, app *apps.App) error {
	c.overridesOf(id).Store(&cmp.Or(app, &apps.App{}).Clocks)
	c.appChanges.Add(1)
	return nil
}

// Clocks returns those of one application.
func (c *Cache) Clocks(appID string) policy.Clocks {
	return c.cfg.Policy.Current().Clocks.For(*c.overridesOf(appID).Load())
}

func (c *Cache) shortestTimeout() time.Duration {
	general := c.cfg.Policy.Current().Clocks
	shortest := min(general.CacheTimeout, general.IdleTimeout)
	for id := range c.overrides.Range {
		own := c.Clocks(id.(string))
		shortest = min(shortest, own.CacheTimeout, own.IdleTimeout)
	}
	return shortest
}
