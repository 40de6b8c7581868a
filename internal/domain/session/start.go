package session

import (
	"cmp"
	"slices"
	"time"

	"github.com/google/uuid"

	"github.com/signhub/signhub/internal/domain/audit"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/internal/domain/origin"
	"github.com/signhub/signhub/store"
)

// maxSignsPerApp bounds what a browser caught in a redirect loop can make one session hold.
const maxSignsPerApp = 32

var errNoSession = fault.New(fault.Unauthenticated, "the session has ended")

// Start begins a session for a user who has proved who they are.
func (c *Cache) Start(tx *store.Tx, user *identity.User, proof Authentication, from origin.Origin) *Session {
	now := c.now()
	session := &Session{
		ID: uuid.New(), UserID: user.ID, Authentication: proof, IP: from.IP,
		StartedAt: now, ExpiresAt: lifetimeEnd(now, c.cfg.Policy.Current().Clocks),
	}
	if session.endWith(user.EndsAt); proof.Constraints != nil {
		session.endWith(proof.Constraints.Until)
	}
	sessions.Put(tx, session)
	return session
}

// endWith brings the session's end forward to a time, unless that is zero, and reports whether it did.
func (s *Session) endWith(end time.Time) bool {
	sooner := !end.IsZero() && instant(end) < s.ExpiresAt
	if sooner {
		s.ExpiresAt = instant(end.Truncate(time.Second))
	}
	return sooner
}

// Reauthenticate adds a proof to a session, whose Signs then go on. It returns nil if a new session is
// needed: that one is another user's, has ended, or has terms of its own.
func (c *Cache) Reauthenticate(tx *store.Tx, id uuid.UUID, user *identity.User, proof Authentication, at time.Time) *Session {
	session := sessions.Get(tx, id.String())
	if session == nil || session.UserID != user.ID || c.sessionLapsed(session) {
		return nil
	}
	if own := session.Constraints; own != nil && (own.Apps != nil || proof.Constraints != nil && proof.Constraints.Credential != own.Credential) {
		return nil
	}
	session.Again = &Reauthentication{proof.Method, proof.Level, instant(at), session.Latest().Serial + 1}
	if proof.Level > session.Level {
		session.Method, session.Level = proof.Method, proof.Level
	}
	if proof.Constraints != nil {
		session.Constraints = proof.Constraints
		session.endWith(proof.Constraints.Until)
	}
	sessions.Put(tx, session)
	return session
}

// RequireLevel refuses a level below an application's minimum.
func RequireLevel(tx *store.Tx, appID string, level int) error {
	if app := identity.AppByID(tx, appID); app != nil && level < app.MinLevel {
		return fault.New(fault.StrongerAuthRequired, "%s needs AuthLevel %d, and this sign-in has %d", appID, app.MinLevel, level)
	}
	return nil
}

// An Entry is a request for a Sign.
type Entry struct {
	SessionID uuid.UUID
	AppID     string
	From      origin.Origin
	// Held is for an application that cannot poll.
	Held bool
	// Participant is set by a door that must be told when the Sign ends.
	Participant *Participant
	actor       string
}

// Issued is a new Sign. It is live once its transaction has committed.
type Issued struct {
	Text string
	Status
}

// Enter issues a Sign under a live session, if its user has access to the application.
func (c *Cache) Enter(tx *store.Tx, entry Entry) (Issued, error) {
	session, access, err := c.authorize(tx, entry.SessionID, entry.AppID)
	if err != nil {
		return Issued{}, err
	}
	c.makeRoom(tx, entry)
	clocks := c.Clocks(entry.AppID)
	sign := &Sign{
		Key: uuid.New(), SessionID: session.ID, AppID: entry.AppID, UserID: session.UserID,
		Access: access, Authentication: session.Authentication, Binding: entry.From.Bind(), Held: entry.Held, Participant: entry.Participant, Actor: entry.actor,
		IssuedAt: c.now(), ExpiresAt: session.end(clocks),
	}
	if sign.Constraints = nil; session.Constraints != nil && session.Constraints.Anonymous {
		sign.Binding = origin.Binding{}
	}
	if session.KeyBound() && entry.actor == "" {
		sign.KeyBound, sign.Held = true, false
	}
	text, err := c.cfg.Issue(sign)
	if err != nil {
		return Issued{}, err
	}
	sign.Hash = digestOf(text)
	signs.Put(tx, sign)
	c.cfg.Audit.Record(tx, audit.Entry{Event: "session.enter", Subject: sign.Login, UserID: sign.UserID, App: sign.AppID, IP: sign.IP, Actor: sign.Actor, Detail: "as " + sign.Account})
	return Issued{text, Status{Sign: sign, ExpiresAt: sign.ExpiresAt.Time(), PollSeconds: clocks.PollSeconds(), ProofWithin: clocks.CacheTimeout}}, nil
}

// authorize decides, for every door, whether a session may enter an application.
func (c *Cache) authorize(tx *store.Tx, sessionID uuid.UUID, appID string) (*Session, identity.Access, error) {
	session := sessions.Get(tx, sessionID.String())
	if session == nil || c.sessionLapsed(session) || c.now() >= session.end(c.Clocks(appID)) {
		return nil, identity.Access{}, errNoSession
	}
	user := identity.UserByID(tx, session.UserID)
	if !user.Active(c.cfg.Now()) {
		return nil, identity.Access{}, errNoSession
	}
	if terms := session.Constraints; terms != nil && terms.Apps != nil && !slices.Contains(terms.Apps, appID) {
		return nil, identity.Access{}, fault.New(fault.AccessDenied, "this device's key is not for %.80s", appID)
	}
	access, err := identity.AccessOf(tx, user, appID)
	return session, access, cmp.Or(err, RequireLevel(tx, appID, session.Level))
}

// makeRoom ends the application's oldest Sign if the session has its fill of them.
func (c *Cache) makeRoom(tx *store.Tx, entry Entry) {
	same := slices.DeleteFunc(slices.Collect(signs.Scan(tx, signPrefix(entry.SessionID), "")),
		func(s *Sign) bool { return s.AppID != entry.AppID || s.Actor != entry.actor })
	if len(same) >= maxSignsPerApp {
		c.endSign(tx, slices.MinFunc(same, func(a, b *Sign) int { return cmp.Compare(a.IssuedAt, b.IssuedAt) }), Expired)
	}
}

// sessionLapsed judges a record that was read in a transaction. One that memory
// lacks was made in this very commit.
func (c *Cache) sessionLapsed(session *Session) bool {
	live := c.session(session.ID)
	return live != nil && live.hasLapsed(c.now(), c.cfg.Policy.Current().Clocks)
}

func (c *Cache) signLapsed(sign *Sign) bool {
	live := c.signByKey(sign.Key)
	return live != nil && live.hasLapsed(c.now(), c.cfg.Policy.Current().Clocks)
}
