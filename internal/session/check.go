package session

import (
	"time"

	"github.com/google/uuid"

	"github.com/signhub/signhub/internal/origin"
	"github.com/signhub/signhub/store"
)

// A Status is the answer about one Sign: a live one, or a Reason.
type Status struct {
	// Sign is nil unless the Sign is live. Do not modify it.
	Sign        *Sign
	ExpiresAt   time.Time
	PollSeconds int
	// ProofWithin is the cache timeout of a Sign that NeedsProof.
	ProofWithin time.Duration
	Reason      Reason
}

// Validate says whether the text is a live Sign of the application.
func (c *Cache) Validate(appID, text string, from origin.Origin) (Status, error) {
	status, _, err := c.checkText(appID, text, from, c.now())
	return status, err
}

// Poll is Validate, and renews a live Sign and its session. Idle is how long the user has done nothing.
func (c *Cache) Poll(appID, text string, from origin.Origin, idle time.Duration) (Status, error) {
	now := c.now()
	status, live, err := c.checkText(appID, text, from, now)
	if status.Sign != nil && !status.Sign.NeedsProof {
		c.renew(live, now, idle)
	}
	return status, err
}

// PollKey is Poll for a caller that has tied the User_Key to its client by itself.
func (c *Cache) PollKey(appID string, key uuid.UUID, idle time.Duration) (Status, error) {
	return c.PollProved(appID, key, idle, false)
}

// PollProved is PollKey for a caller that may also have seen the browser prove itself since its last poll.
func (c *Cache) PollProved(appID string, key uuid.UUID, idle time.Duration, proved bool) (Status, error) {
	if live := c.signByKey(key); live != nil {
		now := c.now()
		status := c.judge(live, appID, origin.Origin{}, now)
		if status.Sign != nil && (proved || !status.Sign.NeedsProof) {
			c.renew(live, now, idle)
		}
		return status, nil
	}
	return c.statusOfEnded(appID, endingsByKey, key.String())
}

// Visit renews a session whose user is at the hub's own pages. It returns nil if the session has ended.
// A session that must be proved is renewed only by VisitProved.
func (c *Cache) Visit(id uuid.UUID, idle time.Duration) *Session { return c.visit(id, idle, false) }

// VisitProved is Visit for a browser that has just shown its key.
func (c *Cache) VisitProved(id uuid.UUID, idle time.Duration) *Session {
	return c.visit(id, idle, true)
}

func (c *Cache) visit(id uuid.UUID, idle time.Duration, proved bool) *Session {
	live, now := c.session(id), c.now()
	if live == nil || live.hasLapsed(now, c.cfg.Policy.Current().Clocks) {
		return nil
	}
	if proved || !live.record.Load().MustProve() {
		live.renew(now, idle)
		c.shards[id[0]].touch()
	}
	return live.record.Load()
}

func (c *Cache) checkText(appID, text string, from origin.Origin, now Instant) (Status, *liveSign, error) {
	hash := digestOf(text)
	if live := c.signByHash(hash); live != nil {
		return c.judge(live, appID, from, now), live, nil
	}
	status, err := c.statusOfEnded(appID, endingsByHash, hash.String())
	return status, nil, err
}

func (c *Cache) statusOfEnded(appID string, index *store.Index[Ending], value string) (Status, error) {
	var ending *Ending
	err := c.cfg.DB.View(func(tx *store.Tx) error {
		ending = index.Get(tx, value)
		return nil
	})
	return Status{Reason: ending.reasonFor(appID)}, err
}

func (c *Cache) judge(live *liveSign, appID string, from origin.Origin, now Instant) Status {
	sign, rules := live.record.Load(), c.cfg.Policy.Current()
	switch {
	case sign.AppID != appID:
		return Status{Reason: WrongSystem}
	case live.hasLapsed(now, rules.Clocks):
		return Status{Reason: Expired}
	case !sign.Admits(from, rules.BindIP):
		return Status{Reason: ClientMismatch}
	}
	own := live.clocks(rules.Clocks)
	return Status{Sign: sign, ExpiresAt: live.end(own).Time(), PollSeconds: own.PollSeconds(), ProofWithin: own.CacheTimeout}
}

func (c *Cache) renew(live *liveSign, now Instant, idle time.Duration) {
	live.renew(now, idle)
	sign := live.record.Load()
	c.shards[sign.Key[0]].touch()
	c.shards[sign.SessionID[0]].touch()
}

func (e *Ending) reasonFor(appID string) Reason {
	switch {
	case e == nil:
		return Unknown
	case e.AppID != appID:
		return WrongSystem
	}
	return e.Reason
}
