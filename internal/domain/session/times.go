package session

import (
	"encoding/binary"
	"fmt"
	"slices"
	"time"

	"github.com/google/uuid"

	"github.com/signhub/signhub/store"
)

// SaveInterval is how often SaveDueTimes must be called.
const SaveInterval = 100 * time.Millisecond

// shardTimes holds the times of one shard, packed: writing them a record at a
// time would cost more than the polls themselves.
type shardTimes struct {
	Shard byte `json:"shard"`
	// Sessions repeats an ID, the last poll and the last activity. Signs repeats
	// a key and the last poll. Times are big-endian Instants.
	Sessions []byte `json:"sessions,omitempty"`
	Signs    []byte `json:"signs,omitempty"`
	// OnHold is like Signs, for those whose last poll asked for a hold.
	OnHold []byte `json:"on_hold,omitempty"`
}

const (
	idBytes      = 16
	timeBytes    = 8
	sessionBytes = idBytes + 2*timeBytes
	signBytes    = idBytes + timeBytes
)

var savedTimes = store.Declare("times", func(t *shardTimes) string { return shardKey(t.Shard) })

func shardKey(i byte) string { return fmt.Sprintf("%02x", i) }

func (s *shard) markUnsaved() {
	// Reading first keeps the cache line shared between processors.
	if !s.unsaved.Load() {
		s.unsaved.Store(true)
	}
}

// SaveDueTimes writes the shards whose slot has come. Each has a slot within a
// tenth of the shortest timeout, which bounds what a crash can forget.
func (c *Cache) SaveDueTimes() error {
	slot := int64(c.now()) * shardCount / c.measureRound()
	first := c.lastSaved.Swap(slot) + 1
	// The slot jumps, either way, when the clock or the policy does.
	if first > slot+1 || first < slot-shardCount+1 {
		first = slot - shardCount + 1
	}
	return c.saveTimes(first, slot)
}

func (c *Cache) measureRound() (milliseconds int64) {
	c.round.Store(max(c.shortestTimeout()/10-SaveInterval, SaveInterval).Milliseconds())
	return c.round.Load()
}

// renewed marks a shard whose stamps have moved. If the deadline that other nodes know of is near,
// they must hear of that before they act on it.
func (c *Cache) renewed(first byte, near bool) {
	c.shards[first].markUnsaved()
	if near {
		c.shards[first].urgent.Store(true)
	}
}

// isNear reports whether a deadline may come before the next round of saves has reached other nodes.
func (c *Cache) isNear(deadline, now Instant) bool {
	return int64(deadline-now) < 2*c.round.Load()+1000
}

// SaveAllTimes writes every shard that has changed.
func (c *Cache) SaveAllTimes() error { return c.saveTimes(0, shardCount-1) }

func (c *Cache) saveTimes(firstSlot, lastSlot int64) error {
	var due []byte
	for slot := firstSlot; slot <= lastSlot; slot++ {
		i := byte(slot & (shardCount - 1))
		if c.shards[i].unsaved.Swap(false) {
			due = append(due, i)
		}
	}
	for i := range c.shards {
		if c.shards[i].urgent.Swap(false) {
			due = append(due, byte(i))
		}
	}
	if len(due) == 0 {
		return nil
	}
	err := c.cfg.DB.Update(func(tx *store.Tx) error {
		for _, i := range due {
			if times := c.packTimes(i); len(times.Sessions)+len(times.Signs)+len(times.OnHold) > 0 {
				savedTimes.Put(tx, times)
			} else {
				savedTimes.Delete(tx, shardKey(i))
			}
		}
		return nil
	})
	if err != nil {
		for _, i := range due {
			c.renewed(i, c.cfg.DB.Shared())
		}
	}
	return err
}

func (c *Cache) packTimes(i byte) *shardTimes {
	s := &c.shards[i]
	s.mu.RLock()
	defer s.mu.RUnlock()
	times := &shardTimes{
		Shard:    i,
		Sessions: make([]byte, 0, len(s.sessions)*sessionBytes),
		Signs:    make([]byte, 0, len(s.signs)*signBytes),
	}
	for id, live := range s.sessions {
		times.Sessions = append(times.Sessions, id[:]...)
		times.Sessions = live.seen.pack(times.Sessions)
		times.Sessions = live.active.pack(times.Sessions)
	}
	for key, live := range s.signs {
		list := &times.Signs
		if live.onHold.Load() {
			list = &times.OnHold
		}
		*list = live.seen.pack(append(*list, key[:]...))
	}
	return times
}

func (c *Cache) mirrorTimes(key string, times *shardTimes) error {
	if times == nil {
		return nil
	}
	if len(times.Sessions)%sessionBytes != 0 || len(times.Signs)%signBytes != 0 || len(times.OnHold)%signBytes != 0 {
		return fmt.Errorf("the store is damaged: the times of shard %s are cut short", key)
	}
	for entry := range slices.Chunk(times.Sessions, sessionBytes) {
		if live := c.session(uuid.UUID(entry)); live != nil {
			live.seen.unpack(entry[idBytes:])
			live.active.unpack(entry[idBytes+timeBytes:])
		}
	}
	c.mirrorSignTimes(times.Signs, false)
	c.mirrorSignTimes(times.OnHold, true)
	return nil
}

// mirrorSignTimes lets the later poll decide whether a Sign is on hold.
func (c *Cache) mirrorSignTimes(packed []byte, onHold bool) {
	for entry := range slices.Chunk(packed, signBytes) {
		live := c.signByKey(uuid.UUID(entry))
		if live == nil {
			continue
		}
		known := live.seen.load()
		live.seen.unpack(entry[idBytes:])
		if live.seen.load() > known {
			live.onHold.Store(onHold)
		}
	}
}

func (s *stamp) pack(to []byte) []byte {
	return binary.BigEndian.AppendUint64(to, uint64(s.load())) //nolint:gosec // unpack reverses it
}

func (s *stamp) unpack(from []byte) {
	s.advance(Instant(binary.BigEndian.Uint64(from))) //nolint:gosec // reverses pack
}
