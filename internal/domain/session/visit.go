package session

import (
	"time"

	"github.com/google/uuid"
)

// Visit renews a session whose user is at the hub's own pages. It returns nil if the session has ended.
// A session that is bound to a key is renewed only by VisitProved.
func (c *Cache) Visit(id uuid.UUID, idle time.Duration) *Session { return c.visit(id, idle, false) }

// VisitProved is Visit for a browser that has just shown its key.
func (c *Cache) VisitProved(id uuid.UUID, idle time.Duration) *Session {
	return c.visit(id, idle, true)
}

func (c *Cache) visit(id uuid.UUID, idle time.Duration, proved bool) *Session {
	// A page is rare beside a poll, and may rest on a sign-in that another node has just answered.
	if c.cfg.DB.Refresh() != nil && c.cfg.DB.Fresh() != nil {
		return nil
	}
	live := c.session(id)
	now := c.now()
	clocks := c.timing()
	if live == nil || live.hasLapsed(now, clocks) {
		return nil
	}
	if proved || !live.record.Load().KeyBound() {
		deadline := live.lapsesAt(clocks)
		live.renew(now, idle)
		c.renewed(id[0], live.shared && c.isNear(deadline, now))
	}
	return live.record.Load()
}
