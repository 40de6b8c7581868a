package session

import (
	"github.com/google/uuid"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/audit"
	"github.com/signhub/signhub/store"
)

// An epoch begins each time that every session is ended. A session belongs to the epoch in
// which it started, and is revoked in any later one. So one small write ends them all.
type epoch struct {
	Number uint32 `json:"number"`
}

const epochKey = "epoch"

var epochs = store.Declare("session_epoch", func(*epoch) string { return epochKey })

func currentEpoch(tx *store.Tx) uint32 {
	if stored := epochs.Get(tx, epochKey); stored != nil {
		return stored.Number
	}
	return 0
}

func (c *Cache) mirrorEpoch(_ string, record *epoch) error {
	if record == nil {
		return nil
	}
	c.epoch.Store(record.Number)
	c.noteEpoch(record.Number)
	for i := range c.shards {
		// The sweeper must look at each shard again.
		c.shards[i].changes.Add(1)
	}
	return nil
}

// noteEpoch is only for the mirrors, which are told of one change at a time.
func (c *Cache) noteEpoch(number uint32) {
	if number > c.latestEpoch.Load() {
		c.latestEpoch.Store(number)
	}
}

// EndEvery revokes every session, with its Signs, tickets and tokens, as soon as the transaction commits.
// The sweeper then writes their tombstones and logout notices, in chunks. The caller checks and audits.
func (c *Cache) EndEvery(tx *store.Tx) {
	// Someone may have deleted the record, or put an older one back. So the number also passes that of each
	// session that this node knows, and the clock passes those of any that are kept from it for now.
	seconds := uint32(c.cfg.Now().Unix()) //nolint:gosec // It fits until 2106, and the others count on from there.
	epochs.Put(tx, &epoch{Number: max(currentEpoch(tx), c.latestEpoch.Load(), seconds) + 1})
}

// RevokeEvery is EndEvery for an administrator, whose own session ends too. It counts those that were live.
func (c *Cache) RevokeEvery(by actor.Actor) (ended int, err error) {
	if err := by.Require(actor.SecurityAdmin); err != nil {
		return 0, err
	}
	if err := by.RequireFresh("ending every session"); err != nil {
		return 0, err
	}
	if err := c.cfg.DB.Refresh(); err != nil {
		return 0, err
	}
	ended = c.countLive()
	err = c.cfg.DB.Update(func(tx *store.Tx) error {
		c.cfg.Audit.Record(tx, audit.By(by, "session.revoke_all", "", ""))
		c.EndEvery(tx)
		return nil
	})
	if err != nil {
		return 0, err
	}
	return ended, nil
}

func (c *Cache) countLive() (count int) {
	now := c.now()
	clocks := c.timing()
	for i := range c.shards {
		s := &c.shards[i]
		s.mu.RLock()
		for _, live := range s.sessions {
			if !live.hasLapsed(now, clocks) {
				count++
			}
		}
		s.mu.RUnlock()
	}
	return count
}

// isOutdated reports whether EndEvery has revoked the session.
func (s *liveSession) isOutdated(clocks timing) bool { return s.record.Load().Epoch < clocks.epoch }

// isOutdated is the same for a session that may not be in memory. One that has been swept is not outdated.
func (c *Cache) isOutdated(id uuid.UUID) bool {
	live := c.session(id)
	return live != nil && live.isOutdated(c.timing())
}
