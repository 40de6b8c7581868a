package session

import (
	"slices"
	"time"
)

// each yields the records of the sessions in memory. The loop must not call the Cache.
func (c *Cache) each(yield func(*Session) bool) {
	for i := range c.shards {
		s := &c.shards[i]
		s.mu.RLock()
		for _, live := range s.sessions {
			if !yield(live.record.Load()) {
				s.mu.RUnlock()
				return
			}
		}
		s.mu.RUnlock()
	}
}

// SignedIn returns the IDs of the users who have sessions.
func (c *Cache) SignedIn() (ids []string) {
	for session := range c.each {
		ids = append(ids, session.UserID)
	}
	slices.Sort(ids)
	return slices.Compact(ids)
}

// LatestEnd is when the last of the present sessions runs out, whatever its user does.
func (c *Cache) LatestEnd() time.Time {
	var latest Instant
	for session := range c.each {
		latest = max(latest, session.ExpiresAt)
	}
	return latest.Time()
}

// Count says how many sessions and Signs there are, as of the last sweep.
func (c *Cache) Count() (sessions, signs int) {
	for i := range c.shards {
		s := &c.shards[i]
		s.mu.RLock()
		sessions += len(s.sessions)
		signs += len(s.signs)
		s.mu.RUnlock()
	}
	return sessions, signs
}
