package radius

import (
	"crypto/sha256"
	"net/netip"
	"sync"
	"time"
)

const (
	generationLife = 30 * time.Second
	generationSize = 20_000
)

// A requestKey is the same for a request and its retransmissions.
type requestKey [sha256.Size]byte

func keyOf(from netip.AddrPort, packet []byte) requestKey {
	return sha256.Sum256(append([]byte(from.String()+" "), packet...))
}

// A replyCache answers retransmissions, so that one typing of a password counts as one attempt.
// It keeps two generations of replies, and drops the older one whole. The zero replyCache is ready.
type replyCache struct {
	mu sync.Mutex
	// A nil reply in either generation is still being made.
	recent      map[requestKey][]byte
	older       map[requestKey][]byte
	recentSince time.Time
}

// begin returns the reply to a request that has been seen before. Otherwise it notes that one is being made.
func (c *replyCache) begin(key requestKey, now time.Time) (reply []byte, seen bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.expire(now)
	if reply, seen := c.recent[key]; seen {
		return reply, true
	}
	if reply, seen := c.older[key]; seen {
		return reply, true
	}
	c.recent[key] = nil
	return nil, false
}

// finish keeps a reply for the request's retransmissions.
func (c *replyCache) finish(key requestKey, reply []byte, now time.Time) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.expire(now)
	c.recent[key] = reply
}

// forget has a retransmission treated as a new request.
func (c *replyCache) forget(key requestKey) {
	c.mu.Lock()
	defer c.mu.Unlock()
	delete(c.recent, key)
	delete(c.older, key)
}

// expire starts a new generation if the recent one is old or full. The caller must hold mu.
func (c *replyCache) expire(now time.Time) {
	age := now.Sub(c.recentSince)
	if age <= generationLife && len(c.recent) < generationSize {
		return
	}
	c.older = c.recent
	if age > 2*generationLife {
		c.older = nil
	}
	c.recent = map[requestKey][]byte{}
	c.recentSince = now
}
