package session

import (
	"sync/atomic"
	"time"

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
	holds        atomic.Int32
	// lapsed sticks, so that a slow poll cannot revive what another was told had ended.
	lapsed atomic.Bool
}

func newLiveSession(record *Session) *liveSession {
	live := &liveSession{}
	live.record.Store(record)
	live.renew(record.StartedAt, 0)
	return live
}

func (s *liveSession) renew(now Instant, idle time.Duration) {
	s.seen.advance(now)
	s.active.advance(now.add(-max(idle, 0)))
}

func (s *liveSession) hasLapsed(now Instant, clocks policy.Clocks) bool {
	if now >= s.record.Load().end(clocks) ||
		now >= s.active.load().add(clocks.IdleTimeout) ||
		now >= s.seen.load().add(clocks.CacheTimeout) && s.holds.Load() == 0 {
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
	record  atomic.Pointer[Sign]
	session *liveSession
	seen    stamp
	lapsed  atomic.Bool
}

func (s *liveSign) renew(now Instant, idle time.Duration) {
	s.seen.advance(now)
	s.session.renew(now, idle)
}

func (s *liveSign) hasLapsed(now Instant, clocks policy.Clocks) bool {
	record := s.record.Load()
	if now >= record.ExpiresAt || now >= s.seen.load().add(clocks.CacheTimeout) && !record.Held {
		s.lapsed.Store(true)
	}
	return s.lapsed.Load() || s.session.hasLapsed(now, clocks)
}
