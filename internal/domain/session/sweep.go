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

// Sweep ends the records of whatever has lapsed, and drops old endings and tickets.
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
	return errors.Join(pruneTombstones(c.cfg.DB, c.cfg.Now()), pruneTickets(c.cfg.DB, c.cfg.Now()), pruneNotices(c.cfg.DB, c.cfg.Now()))
}

// sweepTime gives another node a moment to tell of a last-minute poll.
func (c *Cache) sweepTime() Instant {
	if c.cfg.DB.Shared() {
		return c.now().add(-2 * time.Second)
	}
	return c.now()
}

// A earliestLapse is the time before which nothing in a shard can lapse. Polls only put deadlines off, so it
// holds until the shard's records or the clocks change.
type earliestLapse struct {
	until   Instant
	policy  *policy.Policy
	changes int64
}

func (c *Cache) findLapsed(now Instant) (found []lapse) {
	current := c.cfg.Policy.Current()
	clocks := current.Clocks
	for i := range c.shards {
		s := &c.shards[i]
		next := &earliestLapse{math.MaxInt64, current, s.changes.Load() + c.appChanges.Load()}
		if known := s.earliestLapse.Load(); known != nil && now < known.until && known.policy == current && known.changes == next.changes {
			continue
		}
		s.mu.RLock()
		for id, live := range s.sessions {
			if next.until = min(next.until, live.lapsesAt(clocks)); live.hasLapsed(now, clocks) {
				found, next.until = append(found, lapse{sessionID: id}), 0
			}
		}
		for key, live := range s.signs {
			if next.until = min(next.until, live.lapsesAt(clocks)); live.hasLapsed(now, clocks) && !live.session.hasLapsed(now, clocks) {
				found, next.until = append(found, lapse{live.record.Load().SessionID, key}), 0
			}
		}
		s.mu.RUnlock()
		s.earliestLapse.Store(next)
		runtime.Gosched() // polls come first
	}
	return found
}

// endLapsed judges again, since only within a transaction is memory sure to have all that other nodes saved.
func (c *Cache) endLapsed(tx *store.Tx, lapses []lapse, now Instant) {
	clocks := c.cfg.Policy.Current().Clocks
	for _, l := range lapses {
		if live := c.session(l.sessionID); live != nil && live.hasLapsed(now, clocks) {
			c.End(tx, l.sessionID, Expired)
		} else if live := c.signByKey(l.signKey); live != nil && live.hasLapsed(now, clocks) {
			if sign := signs.Get(tx, live.record.Load().recordKey()); sign != nil {
				c.endSign(tx, sign, Expired)
			}
		}
	}
}
