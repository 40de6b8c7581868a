package session

import (
	"time"

	"github.com/google/uuid"

	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/internal/domain/origin"
	"github.com/signhub/signhub/store"
)

// ErrEnded means that the session is gone, or its user may no longer be signed in.
var ErrEnded = fault.New(fault.Unauthenticated, "the session has ended")

// NewSession describes a session for a user who has proved who they are. It is not live until Start.
func (c *Cache) NewSession(user *identity.User, authentication Authentication, from origin.Origin) *Session {
	now := c.now()
	session := &Session{
		ID:             uuid.New(),
		UserID:         user.ID,
		Authentication: authentication,
		IP:             from.IP,
		StartedAt:      now,
		ExpiresAt:      lifetimeEnd(now, c.cfg.Policy.Current().Clocks),
	}
	session.endWith(user.EndsAt)
	if authentication.Constraints != nil {
		session.endWith(authentication.Constraints.Until)
	}
	return session
}

// Start stores what NewSession returned. Only package authn may call it, since that is where a sign-in is judged.
// The user must have been read in this transaction, because their end date may have changed meanwhile.
func (c *Cache) Start(tx *store.Tx, session *Session, user *identity.User) {
	session.endWith(user.EndsAt)
	session.Epoch = currentEpoch(tx)
	c.makeRoomForSession(tx, user.ID)
	sessions.Put(tx, session)
}

// endWith brings the session's end forward to a time, unless that is zero, and reports whether it did.
func (s *Session) endWith(end time.Time) bool {
	if end.IsZero() || instant(end) >= s.ExpiresAt {
		return false
	}
	s.ExpiresAt = instant(end.Truncate(time.Second))
	return true
}

// Live returns the session unless it has ended or lapsed, and renews nothing.
func (c *Cache) Live(tx *store.Tx, id uuid.UUID) *Session {
	session := sessions.Get(tx, id.String())
	if session == nil || session.Epoch < currentEpoch(tx) || c.sessionLapsed(session) {
		return nil
	}
	return session
}

// Reauthenticate adds a later sign-in to a live session, whose Signs then go on. It changes nothing and
// returns false if a new session is needed: this one is another user's, or has constraints of its own.
func (c *Cache) Reauthenticate(tx *store.Tx, session *Session, userID string, later Authentication, at time.Time) bool {
	if session.UserID != userID || session.Constraints.exclude(later.Constraints) {
		return false
	}
	session.Again = &Reauthentication{
		Method: later.Method,
		Level:  later.Level,
		At:     instant(at),
		Serial: session.Latest().Serial + 1,
	}
	if later.Level >= session.Level {
		session.ConfirmedAt = max(session.ConfirmedAt, instant(at))
		session.Method = later.Method
		session.Level = later.Level
	}
	if later.Constraints != nil {
		session.Constraints = later.Constraints
		session.endWith(later.Constraints.Until)
	}
	sessions.Put(tx, session)
	return true
}

// exclude reports whether a session under these constraints cannot take a sign-in under the others.
// A session rests on one credential, and one that is held to some applications stays so.
func (c *Constraints) exclude(other *Constraints) bool {
	if c == nil {
		return false
	}
	return c.Apps != nil || other != nil && other.Credential != c.Credential
}

// OfCredential returns a live session that rests on the credential, or nil.
func (c *Cache) OfCredential(tx *store.Tx, credential string) *Session {
	for session := range sessionsByCredential.All(tx, credential) {
		if !c.sessionLapsed(session) {
			return session
		}
	}
	return nil
}
