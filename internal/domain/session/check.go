package session

import (
	"time"

	"github.com/google/uuid"

	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/origin"
	"github.com/signhub/signhub/store"
)

// idleNotice is how long a person is given to answer the warning of an idle ending.
const idleNotice = 2 * time.Minute

// A Status is the answer about one Sign: a live one, or a Reason.
type Status struct {
	// Sign is nil unless the Sign is live. Do not modify it.
	Sign        *Sign
	ExpiresAt   time.Time
	PollSeconds int
	// ProofWithin is the cache timeout of a Sign that is KeyBound.
	ProofWithin time.Duration
	// IdleIn, if a warning was asked for and is due, is how soon the session ends unless its user does something.
	IdleIn time.Duration
	Reason Reason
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
	if status.Sign != nil && !status.Sign.KeyBound {
		c.renew(live, now, KeyPoll{Idle: idle})
	}
	return status, err
}

// A KeyPoll is what an application says of a browser when it polls by User_Key.
type KeyPoll struct {
	Idle time.Duration
	// Proved means that the browser has shown its key since the last poll.
	Proved bool
	// Hold sets the cache timeout aside until the next poll, for a page that sends no heartbeat.
	Hold bool
	// Warn asks for the Status's IdleIn.
	Warn bool
}

// PollKey is Poll for a caller that has tied the User_Key to its client by itself.
func (c *Cache) PollKey(appID string, key uuid.UUID, poll KeyPoll) (Status, error) {
	now := c.now()
	status, live, err := c.check(func() *liveSign { return c.signByKey(key) }, appID, origin.Origin{}, now)
	if err == nil && live == nil {
		return c.statusOfEnded(appID, tombstonesByKey, key.String())
	}
	if status.Sign == nil {
		return status, err
	}
	if poll.Proved || !status.Sign.KeyBound {
		c.renew(live, now, poll)
	}
	if poll.Warn {
		status.IdleIn = c.idleWarning(live.session, now, status.PollSeconds)
	}
	return status, err
}

// idleWarning returns how soon the session ends for being idle, or zero if it is too early to warn of that.
func (c *Cache) idleWarning(live *liveSession, now Instant, pollSeconds int) time.Duration {
	timeout := live.idleTimeout(c.cfg.Policy.Current().Clocks)
	left := live.active.load().add(timeout).Time().Sub(now.Time())
	// The news may take two polls to reach the page.
	notice := idleNotice + 2*time.Duration(pollSeconds)*time.Second
	if left > min(notice, timeout/2) {
		return 0
	}
	return left
}

// check answers yes from memory. Before it says that a Sign is unknown or expired, it catches up
// with what other nodes have done.
func (c *Cache) check(find func() *liveSign, appID string, from origin.Origin, now Instant) (Status, *liveSign, error) {
	if err := c.cfg.DB.Fresh(); err != nil {
		return Status{}, nil, err
	}
	if live := find(); live != nil {
		if status := c.statusOf(live, appID, from, now); status.Reason != Expired {
			return status, live, nil
		}
	}
	if err := c.cfg.DB.Refresh(); err != nil {
		return Status{}, nil, err
	}
	if live := find(); live != nil {
		return c.statusOf(live, appID, from, now), live, nil
	}
	return Status{Reason: Unknown}, nil, nil
}

func (c *Cache) checkText(appID, text string, from origin.Origin, now Instant) (Status, *liveSign, error) {
	hash := digestOf(text)
	status, live, err := c.check(func() *liveSign { return c.signByHash(hash) }, appID, from, now)
	if err == nil && live == nil {
		status, err = c.statusOfEnded(appID, tombstonesByHash, hash.String())
	}
	return status, live, err
}

// statusOfEnded finds why a Sign that is not in memory is not live.
func (c *Cache) statusOfEnded(appID string, index *store.Index[Tombstone], value string) (Status, error) {
	var tombstone *Tombstone
	err := c.cfg.DB.View(func(tx *store.Tx) error {
		tombstone = index.Get(tx, value)
		return nil
	})
	return Status{Reason: tombstone.reasonFor(appID)}, err
}

func (c *Cache) statusOf(live *liveSign, appID string, from origin.Origin, now Instant) Status {
	sign := live.record.Load()
	rules := c.cfg.Policy.Current()
	clocks := c.timingUnder(rules)
	switch {
	case sign.AppID != appID:
		return Status{Reason: WrongSystem}
	case live.session.isOutdated(clocks):
		return Status{Reason: Revoked}
	case live.hasLapsed(now, clocks):
		return Status{Reason: Expired}
	case !sign.Matches(from, rules.BindIP):
		return Status{Reason: ClientMismatch}
	}
	own := live.clocks(rules.Clocks)
	return Status{
		Sign:        sign,
		ExpiresAt:   live.end(rules.Clocks).Time(),
		PollSeconds: own.PollSeconds(),
		ProofWithin: own.CacheTimeout,
	}
}

func (c *Cache) renew(live *liveSign, now Instant, poll KeyPoll) {
	sign := live.record.Load()
	near := false
	if live.session.shared {
		clocks := c.timing()
		near = c.isNear(min(live.lapsesAt(clocks), live.session.lapsesAt(clocks)), now)
	}
	live.renew(now, poll.Idle)
	// Nothing but proof keeps a key-bound Sign, and an exchanged one keeps nothing.
	if poll.Hold && !sign.KeyBound && !live.exchanged {
		live.onHold.Store(true)
	} else {
		c.endHolds(live, now)
	}
	c.renewed(sign.Key[0], near)
	c.renewed(sign.SessionID[0], near)
}

// endHolds ends the hold of the Sign, and of those that its application has had before in this session.
// Tabs that sign in together each get a Sign, but the browser keeps only the last.
func (c *Cache) endHolds(live *liveSign, now Instant) {
	for _, other := range *live.session.signs.Load() {
		if other.onHold.Load() && other.record.Load().AppID == live.record.Load().AppID && !live.exchanged {
			// The time moves first, or the Sign would seem for a moment to have lapsed.
			other.seen.advance(now)
			other.onHold.Store(false)
			c.renewed(other.record.Load().Key[0], false)
		}
	}
}

// reasonFor returns what an application is told about the Sign. The tombstone may be nil.
func (t *Tombstone) reasonFor(appID string) Reason {
	switch {
	case t == nil:
		return Unknown
	case t.AppID != appID:
		return WrongSystem
	}
	return t.Reason
}

// RequireLive is Validate for a call that acts on a Sign: one that is not live is a fault.
func (c *Cache) RequireLive(appID, text string, from origin.Origin) (Status, error) {
	status, err := c.Validate(appID, text, from)
	if err == nil && status.Sign == nil {
		err = fault.New(fault.InvalidCredentials, "the Sign is not live: %s", status.Reason)
	}
	return status, err
}

// Peek returns a live Sign by its User_Key, or nil, and renews nothing.
func (c *Cache) Peek(appID string, key uuid.UUID) (*Sign, error) {
	status, _, err := c.check(func() *liveSign { return c.signByKey(key) }, appID, origin.Origin{}, c.now())
	return status.Sign, err
}
