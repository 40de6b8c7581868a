package session

import (
	"errors"
	"time"

	"github.com/google/uuid"

	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/origin"
	"github.com/signhub/signhub/store"
)

// RenewalTerms are what a Sign passes on to the one that replaces it. So a copy of a lapsed Sign gains no
// place, level or time that the Sign did not have.
type RenewalTerms struct {
	Account string `json:"account"`
	Authentication
	origin.Binding
	SignedInAt Instant `json:"signed_in,omitempty"`
	ExpiresAt  Instant `json:"expires"`
}

// renewalTerms returns nil unless the Sign is one that an application keeps alive by polls alone.
func (s *Sign) renewalTerms() *RenewalTerms {
	if s.Held || s.KeyBound || s.Participant != nil || s.Actor != "" {
		return nil
	}
	return &RenewalTerms{
		Account:        s.Account,
		Authentication: s.Authentication,
		Binding:        s.Binding,
		SignedInAt:     s.SignedInAt,
		ExpiresAt:      s.ExpiresAt,
	}
}

// An endedSession says that a session did not merely lapse. The tombstones of Signs that lapsed earlier cannot.
type endedSession struct {
	ID        uuid.UUID `json:"id"`
	Reason    Reason    `json:"reason"`
	KeepUntil Instant   `json:"keep_until"`
}

var (
	endedSessions      = store.Declare("ended_sessions", func(e *endedSession) string { return e.ID.String() })
	pruneEndedSessions = endedSessions.Expiring(func(e *endedSession) time.Time { return e.KeepUntil.Time() })

	errAccountChanged = fault.New(fault.AccessDenied, "the user's Account has changed")
)

// Renew is Poll, but trades a Sign that has lapsed for a new one if its session lives on. A refusal
// is a Reason in the Status.
func (c *Cache) Renew(appID, text string, from origin.Origin, idle time.Duration) (Issued, error) {
	now := c.now()
	status, live, err := c.checkText(appID, text, from, now)
	switch {
	case err != nil:
		return Issued{}, err
	case status.Sign != nil:
		if !status.Sign.KeyBound {
			// An agent also calls this for a new address, which says nothing about the page's heartbeat.
			c.renew(live, now, KeyPoll{Idle: idle, Hold: live.onHold.Load()})
		}
		return Issued{Text: text, Status: status}, nil
	case status.Reason != Expired:
		return refusedRenewal(status.Reason), nil
	}
	entry, reason, err := c.judgeRenewal(appID, digestOf(text), from, idle)
	if err != nil {
		return Issued{}, err
	}
	if reason != "" {
		return refusedRenewal(reason), nil
	}
	issued, err := c.Enter(entry)
	switch {
	case errors.Is(err, ErrEnded):
		return refusedRenewal(Expired), nil
	case fault.Is(err, fault.AccessDenied), fault.Is(err, fault.StrongerAuthRequired):
		return refusedRenewal(Revoked), nil
	}
	return issued, err
}

func refusedRenewal(reason Reason) Issued { return Issued{Status: Status{Reason: reason}} }

// judgeRenewal returns the entry that replaces an expired Sign of the application, or why there is none.
func (c *Cache) judgeRenewal(
	appID string, hash digest, from origin.Origin, idle time.Duration,
) (entry Entry, reason Reason, err error) {
	entry = Entry{AppID: appID, idle: idle}
	// A Sign stays in memory until it is swept, and by then it has a tombstone.
	if live := c.signByHash(hash); live != nil {
		entry.SessionID = live.record.Load().SessionID
		entry.renewed = live.record.Load().renewalTerms()
	}
	err = c.cfg.DB.View(func(tx *store.Tx) error {
		if tombstone := tombstonesByHash.Get(tx, hash.String()); tombstone != nil {
			entry.SessionID = tombstone.SessionID
			entry.renewed = tombstone.Renewal
		}
		if ended := endedSessions.Get(tx, entry.SessionID.String()); ended != nil {
			reason = ended.Reason
		}
		return nil
	})
	switch {
	case err != nil || reason != "":
		return Entry{}, reason, err
	case c.isOutdated(entry.SessionID):
		return Entry{}, Revoked, nil
	case entry.renewed == nil || c.isTooIdleFor(entry.SessionID, appID, idle):
		return Entry{}, Expired, nil
	case !entry.renewed.Matches(from, c.cfg.Policy.Current().BindIP):
		return Entry{}, ClientMismatch, nil
	}
	return entry, "", nil
}

// isTooIdleFor keeps a forgotten page of a strict application from ending the session in the others.
func (c *Cache) isTooIdleFor(sessionID uuid.UUID, appID string, idle time.Duration) bool {
	live := c.session(sessionID)
	if live == nil {
		return true
	}
	now := c.now()
	active := max(live.active.load(), now.add(-idle))
	return now >= active.add(c.Clocks(appID).IdleTimeout)
}

// inherit puts a new Sign under the terms of the one that it replaces.
func (c *Cache) inherit(tx *store.Tx, sign *Sign, session *Session, terms *RenewalTerms) error {
	sign.Authentication = terms.Authentication
	sign.Binding = terms.Binding
	sign.SignedInAt = terms.SignedInAt
	sign.ExpiresAt = min(terms.ExpiresAt, sign.ExpiresAt, sign.lifetimeEnd(session, c.Clocks(sign.AppID)))
	switch {
	case sign.KeyBound || c.now() >= sign.ExpiresAt:
		return ErrEnded
	case sign.Account != terms.Account:
		return errAccountChanged
	}
	return requireLevel(tx, sign.AppID, sign.Level)
}
