package session

import (
	"fmt"
	"strings"

	"github.com/google/uuid"
)

// mirrorSession brings memory into line with a committed change. A deleted record is nil.
func (c *Cache) mirrorSession(key string, record *Session) error {
	id, err := uuid.Parse(key)
	if err != nil {
		return fmt.Errorf("the store is damaged: session %q: %w", key, err)
	}
	switch live := c.session(id); {
	case live != nil && record != nil:
		live.record.Store(record)
		c.shards[id[0]].changed()
	case live != nil:
		live.lapsed.Store(true)
		c.change(id[0], func(s *shard) { delete(s.sessions, id) })
	case record != nil:
		c.noteEpoch(record.Epoch)
		c.change(id[0], func(s *shard) { s.sessions[id] = newLiveSession(record, c.cfg.DB.Shared()) })
	}
	return nil
}

func (c *Cache) mirrorSign(recordKey string, record *Sign) error {
	_, keyText, _ := strings.Cut(recordKey, "/")
	key, err := uuid.Parse(keyText)
	if err != nil {
		return fmt.Errorf("the store is damaged: Sign %q: %w", recordKey, err)
	}
	switch live := c.signByKey(key); {
	case live != nil && record != nil:
		live.record.Store(record)
	case live != nil:
		c.forgetSign(live)
	case record != nil:
		return c.learnSign(record)
	}
	return nil
}

func (c *Cache) learnSign(record *Sign) error {
	live := &liveSign{
		session:   c.session(record.SessionID),
		overrides: c.overridesOf(record.AppID),
		held:      record.Held,
		exchanged: record.Actor != "",
	}
	if live.session == nil {
		return nil // The session's record is forged or was removed, so its Signs are worth nothing.
	}
	record.share(live.session.record.Load())
	live.record.Store(record)
	// Entering an application is activity, but a page may renew its Sign while nobody is there.
	live.renew(record.IssuedAt, record.IdleFor)
	live.session.addSign(live)
	c.change(record.Key[0], func(s *shard) { s.signs[record.Key] = live })
	c.change(record.Hash[0], func(s *shard) { s.byHash[record.Hash] = live })
	c.shards[record.SessionID[0]].changed()
	return nil
}

func (c *Cache) forgetSign(live *liveSign) {
	record := live.record.Load()
	// The session may have lapsed by this application's idle timeout. Asking makes that final before the timeout goes.
	live.session.hasLapsed(c.now(), c.timing())
	live.session.removeSign(live)
	c.change(record.Key[0], func(s *shard) { delete(s.signs, record.Key) })
	c.change(record.Hash[0], func(s *shard) { delete(s.byHash, record.Hash) })
	c.shards[record.SessionID[0]].changed()
	c.followers.wake(record.AppID)
}

// share points a record's strings at copies that are already in memory, which leaves the
// collector fewer objects to visit.
func (s *Sign) share(session *Session) {
	reuse := func(own *string, other string) {
		if *own == other {
			*own = other
		}
	}
	reuse(&s.UserID, session.UserID)
	reuse(&s.Method, session.Method)
	reuse(&s.Account, s.Login)
}
