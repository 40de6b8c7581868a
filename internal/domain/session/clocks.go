package session

import (
	"slices"
	"sync/atomic"
	"time"

	"github.com/signhub/signhub/internal/domain/policy"
)

// A timing is what deadlines are worked out from: the policy's clocks, when polls could not be heard,
// and the present epoch.
type timing struct {
	policy.Clocks
	outages outages
	epoch   uint32
}

func (c *Cache) timing() timing { return c.timingUnder(c.cfg.Policy.Current()) }

func (c *Cache) timingUnder(rules *policy.Policy) timing {
	return timing{Clocks: rules.Clocks, outages: c.outages(), epoch: c.epoch.Load()}
}

// A stamp is an Instant that only moves forward.
type stamp struct{ at atomic.Int64 }

func (s *stamp) load() Instant { return Instant(s.at.Load()) }

func (s *stamp) advance(to Instant) {
	for {
		old := s.at.Load()
		if old >= int64(to) || s.at.CompareAndSwap(old, int64(to)) {
			return
		}
	}
}

// A liveSession is a session in memory, with its clocks.
type liveSession struct {
	record atomic.Pointer[Session]
	// seen is the last poll, and active is when the user last did something.
	seen, active stamp
	// signs is replaced and never changed, so that a poll can read it without a lock.
	signs atomic.Pointer[[]*liveSign]
	// lapsed is never cleared, so that a slow poll cannot revive what another was told had ended.
	lapsed atomic.Bool
	// shared means that other nodes use the same store.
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

func (s *liveSession) addSign(sign *liveSign) {
	with := append(slices.Clip(*s.signs.Load()), sign)
	s.signs.Store(&with)
}

func (s *liveSession) removeSign(sign *liveSign) {
	without := slices.DeleteFunc(slices.Clone(*s.signs.Load()), func(other *liveSign) bool { return other == sign })
	s.signs.Store(&without)
}

func (s *liveSession) renew(now Instant, idle time.Duration) {
	s.seen.advance(now)
	s.active.advance(now.add(-max(idle, 0)))
}

// lapsesAt is when the session ends unless it is renewed.
func (s *liveSession) lapsesAt(clocks timing) Instant {
	// The most patient of its applications decides when it is abandoned.
	cache := clocks.CacheTimeout
	held := false
	for _, sign := range *s.signs.Load() {
		held = held || sign.isHeld()
		if !sign.exchanged {
			cache = max(cache, sign.clocks(clocks.Clocks).CacheTimeout)
		}
	}
	at := min(s.record.Load().end(clocks.Clocks), s.active.load().add(s.idleTimeout(clocks.Clocks)))
	if held {
		return at
	}
	return min(at, clocks.outages.after(s.seen.load(), cache))
}

// idleTimeout is that of the strictest of its applications.
func (s *liveSession) idleTimeout(clocks policy.Clocks) time.Duration {
	idle := clocks.IdleTimeout
	for _, sign := range *s.signs.Load() {
		idle = min(idle, sign.clocks(clocks).IdleTimeout)
	}
	return idle
}

// hasLapsed reports whether the session's time has run out, or its epoch is over. A yes is final, unless
// another node may yet tell of a poll.
func (s *liveSession) hasLapsed(now Instant, clocks timing) bool {
	if s.lapsed.Load() || s.isOutdated(clocks) {
		return true
	}
	if now < s.lapsesAt(clocks) {
		return false
	}
	if !s.shared {
		s.lapsed.Store(true)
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

// lifetimeEnd is when the application's own lifetime runs out. It counts from the sign-in that the Sign rests on.
func (s *Sign) lifetimeEnd(session *Session, own policy.Clocks) Instant {
	return lifetimeEnd(max(session.StartedAt, s.SignedInAt), own)
}

// A liveSign is a Sign in memory, with its clock.
type liveSign struct {
	record          atomic.Pointer[Sign]
	session         *liveSession
	overrides       *atomic.Pointer[policy.Clocks]
	seen            stamp
	held, exchanged bool
	// onHold means that its latest poll came from a page that sends no heartbeat.
	onHold atomic.Bool
	lapsed atomic.Bool
}

func (s *liveSign) clocks(general policy.Clocks) policy.Clocks {
	return general.For(*s.overrides.Load())
}

func (s *liveSign) isHeld() bool { return s.held || s.onHold.Load() }

func (s *liveSign) end(general policy.Clocks) Instant {
	sign := s.record.Load()
	session := s.session.record.Load()
	return min(sign.ExpiresAt, session.end(general), sign.lifetimeEnd(session, s.clocks(general)))
}

func (s *liveSign) renew(now Instant, idle time.Duration) {
	if !s.exchanged {
		s.seen.advance(now)
		s.session.renew(now, idle)
	}
}

// lapsesAt is when the Sign ends unless it is renewed. Its session may lapse sooner.
func (s *liveSign) lapsesAt(clocks timing) Instant {
	end := s.end(clocks.Clocks)
	if s.isHeld() || s.exchanged {
		return end
	}
	return min(end, clocks.outages.after(s.seen.load(), s.clocks(clocks.Clocks).CacheTimeout))
}

// hasLapsed reports whether the Sign's time, or its session's, has run out. A yes is as final as the session's is.
func (s *liveSign) hasLapsed(now Instant, clocks timing) bool {
	if s.lapsed.Load() {
		return true
	}
	if now < s.lapsesAt(clocks) {
		return s.session.hasLapsed(now, clocks)
	}
	if !s.session.shared {
		s.lapsed.Store(true)
	}
	return true
}

// sessionLapsed judges a record that was read in a transaction. A session that memory
// lacks is being made just now, and so has not lapsed.
func (c *Cache) sessionLapsed(session *Session) bool {
	live := c.session(session.ID)
	return live != nil && live.hasLapsed(c.now(), c.timing())
}

func (c *Cache) signLapsed(sign *Sign) bool {
	live := c.signByKey(sign.Key)
	return live != nil && live.hasLapsed(c.now(), c.timing())
}
