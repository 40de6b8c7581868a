package session

import (
	"cmp"
	"slices"

	"github.com/signhub/signhub/store"
)

// maxEndedAtOnce bounds the transaction of a user who had far more sessions than a new limit allows.
const maxEndedAtOnce = 100

// makeRoomForSession ends a user's oldest sessions, if one more would pass the policy's limit.
func (c *Cache) makeRoomForSession(tx *store.Tx, userID string) {
	limit := c.cfg.Policy.Current().Accounts.MaxSessions
	if limit == 0 {
		return
	}
	live := slices.DeleteFunc(slices.Collect(sessionsByUser.All(tx, userID)), c.sessionLapsed)
	if len(live) < limit {
		return
	}
	slices.SortFunc(live, func(a, b *Session) int { return cmp.Compare(a.StartedAt, b.StartedAt) })
	for _, oldest := range live[:min(len(live)-limit+1, maxEndedAtOnce)] {
		c.End(tx, oldest.ID, Revoked)
	}
}
