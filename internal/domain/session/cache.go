// Package session is the user cache: the live sessions, and the Signs under them.
//
// The store has the records, and memory has a copy of them with the times at
// which they were last seen. So a poll touches only memory, and a transaction
// reads records from the store and times from memory.
package session

import (
	"slices"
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
	// MachineNow is the machine's own clock, by which a pause of the process is told from a step of Now.
	MachineNow func() time.Time
}

// A Cache holds the live sessions. It is safe for concurrent use.
type Cache struct {
	cfg    Config
	shards [shardCount]shard
	// lastSaved is the last slot that SaveDueTimes has dealt with.
	lastSaved atomic.Int64
	// round is how long it takes to save every shard once, in milliseconds.
	round      atomic.Int64
	appChanges atomic.Int64
	epoch      atomic.Uint32
	// latestEpoch is the highest that any record has named.
	latestEpoch atomic.Uint32
	followers   followers
	listener    listener
	admit       Admission
	overrides   sync.Map // application ID to *atomic.Pointer[policy.Clocks]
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
	// unsaved means that its times have changed since they were last saved.
	unsaved atomic.Bool
	// urgent means that they must be saved before the shard's slot comes.
	urgent atomic.Bool
}

// Open loads the sessions and follows their changes.
func Open(cfg Config) (*Cache, error) {
	c := &Cache{cfg: cfg}
	c.listener.current.Store(&hearing{})
	for i := range c.shards {
		s := &c.shards[i]
		s.sessions = map[uuid.UUID]*liveSession{}
		s.signs = map[uuid.UUID]*liveSign{}
		s.byHash = map[digest]*liveSign{}
	}
	if err := apps.Watch(cfg.DB, c.mirrorApp); err != nil {
		return nil, err
	}
	if err := epochs.Mirror(cfg.DB, c.mirrorEpoch); err != nil {
		return nil, err
	}
	if err := sessions.Mirror(cfg.DB, c.mirrorSession); err != nil {
		return nil, err
	}
	if err := signs.Mirror(cfg.DB, c.mirrorSign); err != nil {
		return nil, err
	}
	// A longer timeout must not revive what has lapsed under the shorter one.
	cfg.Policy.BeforeChange(func(tx *store.Tx, _ actor.Actor, _ []setting.Value) {
		// No policy revives what EndEvery has revoked, and that may be too much for one transaction.
		lapses := slices.DeleteFunc(c.findLapsed(c.now()), func(l lapse) bool { return c.isOutdated(l.sessionID) })
		c.endLapsed(tx, lapses, c.now())
	})
	c.measureRound()
	if err := savedTimes.Mirror(cfg.DB, c.mirrorTimes); err != nil {
		return nil, err
	}
	if err := c.openUptime(); err != nil {
		return nil, err
	}
	return c, nil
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

// change runs fn under the lock of the shard that an ID's or a hash's first byte picks.
func (c *Cache) change(first byte, fn func(*shard)) {
	s := &c.shards[first]
	s.mu.Lock()
	defer s.mu.Unlock()
	fn(s)
	s.changed()
}

func (s *shard) changed() {
	s.changes.Add(1)
	s.markUnsaved()
}
