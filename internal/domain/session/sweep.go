package session

import (
	"errors"
	"math"
	"runtime"
	"slices"
	"time"

	"github.com/google/uuid"

	"github.com/signhub/signhub/internal/domain/policy"
	"github.com/signhub/signhub/store"
)

// sweptPerCommit keeps logins from waiting behind a mass expiry.
const sweptPerCommit = 500

// A lapse is a session, or one Sign of it if signKey is set, whose time has run out.
type lapse struct{ sessionID, signKey uuid.UUID }

// Sweep ends the records of whatever has lapsed, and drops old tombstones, tickets and notices.
// No answer waits for it: expiry is decided at each read.
func (c *Cache) Sweep() error {
	for batch := range slices.Chunk(c.findLapsed(c.sweepTime()), sweptPerCommit) {
		err := c.cfg.DB.Update(func(tx *store.Tx) error {
			c.endLapsed(tx, batch, c.sweepTime())
			return nil
		})
		if err != nil {
			return err
		}
	}
	now := c.cfg.Now()
	return errors.Join(
		pruneTombstones(c.cfg.DB, now),
		pruneEndedSessions(c.cfg.DB, now),
		pruneTickets(c.cfg.DB, now),
		pruneNotices(c.cfg.DB, now),
	)
}

// sweepTime gives another node a moment to tell of a last-minute poll.
func (c *Cache) sweepTime() Instant {
	if c.cfg.DB.Shared() {
		return c.now().add(-2 * time.Second)
	}
	return c.now()
}

// An earliestLapse is the time before which nothing in a shard can lapse. It holds until the shard's
// records or the clocks change.
type earliestLapse struct {
	until   Instant
	policy  *policy.Policy
	changes int64
}

func (c *Cache) findLapsed(now Instant) (found []lapse) {
	current := c.cfg.Policy.Current()
	shortest := c.shortestTimeout()
	for i := range c.shards {
		s := &c.shards[i]
		changes := s.changes.Load() + c.appChanges.Load()
		known := s.earliestLapse.Load()
		if known != nil && now < known.until && known.policy == current && known.changes == changes {
			continue
		}
		lapses, until := s.findLapsed(now, c.timingUnder(current))
		// A poll that ends a hold brings a deadline forward, though never to before this.
		until = min(until, now.add(shortest))
		found = append(found, lapses...)
		s.earliestLapse.Store(&earliestLapse{until: until, policy: current, changes: changes})
		runtime.Gosched() // Polls come first.
	}
	return found
}

// findLapsed returns what has lapsed in the shard, and the time before which it need not be searched again.
func (s *shard) findLapsed(now Instant, clocks timing) (found []lapse, until Instant) {
	s.mu.RLock()
	defer s.mu.RUnlock()
	until = math.MaxInt64
	for id, live := range s.sessions {
		until = min(until, live.lapsesAt(clocks))
		if live.hasLapsed(now, clocks) {
			found = append(found, lapse{sessionID: id})
		}
	}
	for key, live := range s.signs {
		until = min(until, live.lapsesAt(clocks))
		if live.hasLapsed(now, clocks) && !live.session.hasLapsed(now, clocks) {
			found = append(found, lapse{sessionID: live.record.Load().SessionID, signKey: key})
		}
	}
	if len(found) > 0 {
		return found, 0
	}
	return nil, until
}

// endLapsed judges again, since only within a transaction is memory sure to have all that other nodes saved.
func (c *Cache) endLapsed(tx *store.Tx, lapses []lapse, now Instant) {
	clocks := c.timing()
	for _, l := range lapses {
		if live := c.session(l.sessionID); live != nil && live.hasLapsed(now, clocks) {
			c.End(tx, l.sessionID, Expired)
			continue
		}
		live := c.signByKey(l.signKey)
		if live == nil || !live.hasLapsed(now, clocks) {
			continue
		}
		if sign := signs.Get(tx, live.record.Load().recordKey()); sign != nil {
			c.endSign(tx, sign, Expired)
		}
	}
}
