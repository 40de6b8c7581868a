package session

import (
	"cmp"
	"sync/atomic"
	"time"

	"github.com/signhub/signhub/internal/identity"
	"github.com/signhub/signhub/internal/policy"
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
}

var noSigns []*liveSign

func newLiveSession(record *Session) *liveSession {
	live := &liveSession{}
	live.record.Store(record)
	live.signs.Store(&noSigns)
	live.renew(record.StartedAt, 0)
	return live
}

func (s *liveSession) renew(now Instant, idle time.Duration) {
	s.seen.advance(now)
	s.active.advance(now.add(-max(idle, 0)))
}

func (s *liveSession) hasLapsed(now Instant, clocks policy.Clocks) bool {
	// The strictest of its applications decides when it is idle, and the most patient when it is abandoned.
	idle, cache, held := clocks.IdleTimeout, clocks.CacheTimeout, false
	for _, sign := range *s.signs.Load() {
		own := sign.clocks(clocks)
		idle, cache, held = min(idle, own.IdleTimeout), max(cache, own.CacheTimeout), held || sign.held
	}
	if now >= s.record.Load().end(clocks) || now >= s.active.load().add(idle) || now >= s.seen.load().add(cache) && !held {
		s.lapsed.Store(true)
	}
	return s.lapsed.Load()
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

func (s *liveSign) hasLapsed(now Instant, clocks policy.Clocks) bool {
	own := s.clocks(clocks)
	if now >= s.end(own) || now >= s.seen.load().add(own.CacheTimeout) && !s.held && !s.exchanged {
		s.lapsed.Store(true)
	}
	return s.lapsed.Load() || s.session.hasLapsed(now, clocks)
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

func (c *Cache) mirrorApp(id string, app *identity.App) error {
	c.overridesOf(id).Store(&cmp.Or(app, &identity.App{}).Clocks)
	return nil
}

// Clocks returns those of one application.
func (c *Cache) Clocks(appID string) policy.Clocks {
	return c.cfg.Policy.Current().Clocks.For(*c.overridesOf(appID).Load())
}

func (c *Cache) shortestCacheTimeout() time.Duration {
	shortest := c.cfg.Policy.Current().Clocks.CacheTimeout
	for id := range c.overrides.Range {
		shortest = min(shortest, c.Clocks(id.(string)).CacheTimeout)
	}
	return shortest
}
