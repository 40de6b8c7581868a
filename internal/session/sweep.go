package session

import (
	"errors"
	"runtime"
	"slices"

	"github.com/google/uuid"

	"github.com/signhub/signhub/store"
)

// sweptPerCommit keeps logins from waiting behind a mass expiry.
const sweptPerCommit = 500

// A lapse is a session, or one Sign of it if signKey is set, whose time has run out.
type lapse struct{ sessionID, signKey uuid.UUID }

// Sweep ends the records of whatever has lapsed, and drops old endings and tickets.
// No answer waits for it: expiry is decided at each read.
func (c *Cache) Sweep() error {
	for batch := range slices.Chunk(c.findLapsed(), sweptPerCommit) {
		err := c.cfg.DB.Update(func(tx *store.Tx) error {
			c.endLapsed(tx, batch)
			return nil
		})
		if err != nil {
			return err
		}
	}
	return errors.Join(pruneEndings(c.cfg.DB, c.cfg.Now()), pruneTickets(c.cfg.DB, c.cfg.Now()), pruneNotices(c.cfg.DB, c.cfg.Now()))
}

func (c *Cache) findLapsed() (found []lapse) {
	now, clocks := c.now(), c.cfg.Policy.Current().Clocks
	for i := range c.shards {
		s := &c.shards[i]
		s.mu.RLock()
		for id, live := range s.sessions {
			if live.hasLapsed(now, clocks) {
				found = append(found, lapse{sessionID: id})
			}
		}
		for key, live := range s.signs {
			if live.hasLapsed(now, clocks) && !live.session.lapsed.Load() {
				found = append(found, lapse{live.record.Load().SessionID, key})
			}
		}
		s.mu.RUnlock()
		runtime.Gosched() // polls come first
	}
	return found
}

func (c *Cache) endLapsed(tx *store.Tx, lapses []lapse) {
	for _, l := range lapses {
		if l.signKey == uuid.Nil {
			c.End(tx, l.sessionID, Expired)
		} else if sign := signs.Get(tx, signPrefix(l.sessionID)+l.signKey.String()); sign != nil {
			c.endSign(tx, sign, Expired)
		}
	}
}
