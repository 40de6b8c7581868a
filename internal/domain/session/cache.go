// Package session is the user cache: the live sessions, and the Signs under them.
//
// The store has the records, and memory has a copy of them with the times at
// which they were last seen. So a poll touches only memory, and a transaction
// reads records from the store and times from memory.
package session

import (
	"fmt"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/google/uuid"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/apps"
	"github.com/signhub/signhub/internal/domain/audit"
	"github.com/signhub/signhub/internal/domain/policy"
	"github.com/signhub/signhub/internal/domain/setting"
	"github.com/signhub/signhub/store"
)

// Config is what a Cache needs.
type Config struct {
	DB     *store.Store
	Policy *policy.Live
	Audit  *audit.Log
	Signer Signer
	Now    func() time.Time
}

// A Cache holds the live sessions. It is safe for concurrent use.
type Cache struct {
	cfg    Config
	shards [shardCount]shard
	// lastSaved is the last slot that SaveTimes has dealt with.
	lastSaved atomic.Int64
	// round is how long all the shards' turns take, in milliseconds.
	round      atomic.Int64
	appChanges atomic.Int64
	followers  followers
	overrides  sync.Map // application ID to *atomic.Pointer[policy.Clocks]
}

// An ID or a hash is random, so its first byte picks its shard.
const shardCount = 256

type shard struct {
	mu            sync.RWMutex
	sessions      map[uuid.UUID]*liveSession
	signs         map[uuid.UUID]*liveSign
	byHash        map[digest]*liveSign
	changes       atomic.Int64
	earliestLapse atomic.Pointer[earliestLapse]
	// urgent means that it must not wait for its turn to be saved.
	unsaved, urgent atomic.Bool
}

// Open loads the sessions and follows their changes.
func Open(cfg Config) (*Cache, error) {
	c := &Cache{cfg: cfg}
	for i := range c.shards {
		s := &c.shards[i]
		s.sessions, s.signs, s.byHash = map[uuid.UUID]*liveSession{}, map[uuid.UUID]*liveSign{}, map[digest]*liveSign{}
	}
	if err := apps.Watch(cfg.DB, c.mirrorApp); err != nil {
		return nil, err
	}
	if err := sessions.Mirror(cfg.DB, c.mirrorSession); err != nil {
		return nil, err
	}
	if err := signs.Mirror(cfg.DB, c.mirrorSign); err != nil {
		return nil, err
	}
	// A longer timeout must not revive what has lapsed under the shorter one.
	cfg.Policy.BeforeChange(func(tx *store.Tx, _ actor.Actor, _ []setting.Value) { c.endLapsed(tx, c.findLapsed(c.now()), c.now()) })
	c.measureRound()
	return c, savedTimes.Mirror(cfg.DB, c.mirrorTimes)
}

func (c *Cache) now() Instant { return instant(c.cfg.Now()) }

func (c *Cache) session(id uuid.UUID) *liveSession {
	s := &c.shards[id[0]]
	s.mu.RLock()
	defer s.mu.RUnlock()
	return s.sessions[id]
}

func (c *Cache) signByKey(key uuid.UUID) *liveSign {
	s := &c.shards[key[0]]
	s.mu.RLock()
	defer s.mu.RUnlock()
	return s.signs[key]
}

func (c *Cache) signByHash(hash digest) *liveSign {
	s := &c.shards[hash[0]]
	s.mu.RLock()
	defer s.mu.RUnlock()
	return s.byHash[hash]
}

func (c *Cache) change(first byte, fn func(*shard)) {
	s := &c.shards[first]
	s.mu.Lock()
	defer s.mu.Unlock()
	fn(s)
	s.changed()
}

func (s *shard) changed() {
	s.changes.Add(1)
	s.touch()
}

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
	live := &liveSign{session: c.session(record.SessionID), overrides: c.overridesOf(record.AppID), held: record.Held, exchanged: record.Actor != ""}
	if live.session == nil {
		return fmt.Errorf("the store is damaged: Sign %s has no session", record.Key)
	}
	record.share(live.session.record.Load())
	live.record.Store(record)
	// Entering an application is activity.
	live.renew(record.IssuedAt, 0)
	live.session.signs.Store(new(append(slices.Clip(*live.session.signs.Load()), live)))
	c.change(record.Key[0], func(s *shard) { s.signs[record.Key] = live })
	c.change(record.Hash[0], func(s *shard) { s.byHash[record.Hash] = live })
	c.shards[record.SessionID[0]].changed()
	return nil
}

func (c *Cache) forgetSign(live *liveSign) {
	record := live.record.Load()
	// Its session may have lapsed by this application's idle timeout, which must stick.
	live.session.hasLapsed(c.now(), c.cfg.Policy.Current().Clocks)
	live.session.signs.Store(new(slices.DeleteFunc(slices.Clone(*live.session.signs.Load()), func(other *liveSign) bool { return other == live })))
	c.change(record.Key[0], func(s *shard) { delete(s.signs, record.Key) })
	c.change(record.Hash[0], func(s *shard) { delete(s.byHash, record.Hash) })
	c.shards[record.SessionID[0]].changed()
	c.followers.wake(record.AppID)
}
