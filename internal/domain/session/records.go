package session

import (
	"fmt"
	"net/netip"
	"time"

	"github.com/google/uuid"

	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/internal/domain/origin"
	"github.com/signhub/signhub/store"
)

// A Reason says why a Sign is not live.
type Reason string

// The reasons are spelt as they go out to applications.
const (
	Unknown        Reason = "Unknown"
	Expired        Reason = "Expired"
	LoggedOut      Reason = "LoggedOut"
	Revoked        Reason = "Revoked"
	WrongSystem    Reason = "WrongSystem"
	ClientMismatch Reason = "ClientMismatch"
)

// An Instant is milliseconds since 1970: small, and quick to compare and to load.
type Instant int64

func instant(t time.Time) Instant { return Instant(t.UnixMilli()) }

// Time returns the instant in UTC.
func (i Instant) Time() time.Time { return time.UnixMilli(int64(i)).UTC() }

func (i Instant) add(span time.Duration) Instant { return i + Instant(span.Milliseconds()) }

// An Authentication is how a user showed who they are.
type Authentication struct {
	Method string `json:"method"`
	Level  int    `json:"level"`
	// Constraints is nil in a Sign, and for most sessions.
	Constraints *Constraints `json:"terms,omitempty"`
}

// Constraints are the conditions that come with a credential.
type Constraints struct {
	// Credential is the name by which revoking it ends the session, and Until is when it expires.
	Credential string    `json:"credential"`
	Until      time.Time `json:"until"`
	// Apps, unless nil, are the only ones that it may enter.
	Apps []string `json:"apps,omitempty"`
	// Anonymous keeps the client's address and program out of every record.
	Anonymous bool `json:"anonymous,omitempty"`
	// KeyBound means that only a browser that shows its key again renews the session and its Signs.
	KeyBound bool `json:"must_prove,omitempty"`
}

// KeyBound reports whether the sign-in is tied to a key in one browser.
func (a Authentication) KeyBound() bool { return a.Constraints != nil && a.Constraints.KeyBound }

// A Session is one sign-in.
type Session struct {
	ID     uuid.UUID `json:"id"`
	UserID string    `json:"user"`
	Authentication
	IP        netip.Addr `json:"ip,omitzero"`
	StartedAt Instant    `json:"started"`
	// Again is the latest of the user's later sign-ins within this session, if there were any.
	Again *Reauthentication `json:"again,omitempty"`
	// ConfirmedAt is the latest of those that was as strong as the session.
	ConfirmedAt Instant `json:"confirmed,omitempty"`
	ExpiresAt   Instant `json:"expires"`
	// Epoch is the one in which it started.
	Epoch uint32 `json:"epoch,omitempty"`
}

// A Reauthentication is a sign-in within a session. Its Serial counts them, so that earlier cookies can be refused.
type Reauthentication struct {
	Method string  `json:"method"`
	Level  int     `json:"level"`
	At     Instant `json:"at"`
	Serial int     `json:"serial"`
}

// Authentication returns what that sign-in was worth by itself.
func (r Reauthentication) Authentication() Authentication {
	return Authentication{Method: r.Method, Level: r.Level}
}

// Latest returns the last sign-in within the session, which need not be the strongest.
func (s *Session) Latest() Reauthentication {
	if s.Again != nil {
		return *s.Again
	}
	return Reauthentication{Method: s.Method, Level: s.Level, At: s.StartedAt}
}

// A Sign is the hub's record of a Sign that it issued. Of the text it keeps only a hash.
type Sign struct {
	Key       uuid.UUID `json:"key"`
	Hash      digest    `json:"hash"`
	SessionID uuid.UUID `json:"session"`
	AppID     string    `json:"app"`
	UserID    string    `json:"user"`
	identity.Access
	// Revision counts the changes to Access since the Sign was issued.
	Revision int32 `json:"revision,omitempty"`
	Authentication
	origin.Binding
	// Held marks the Sign of an application that cannot poll: no cache timeout applies to it or its session.
	Held        bool         `json:"held,omitempty"`
	Participant *Participant `json:"stay,omitempty"`
	// Actor is the application that got this Sign in exchange for its own. Such a Sign has no
	// cache timeout and renews nothing, so it lasts exactly as long as its session.
	Actor string `json:"actor,omitempty"`
	// KeyBound is copied from its session's Constraints.
	KeyBound bool `json:"needs_proof,omitempty"`
	// IdleFor is how long its user had done nothing, if it replaces a Sign that lapsed.
	IdleFor time.Duration `json:"idle_for,omitempty"`
	// SignedInAt is the time of the sign-in that it rests on. Only a door's Sign has it for its session's first.
	SignedInAt Instant `json:"signed_in,omitempty"`
	IssuedAt   Instant `json:"issued"`
	ExpiresAt  Instant `json:"expires"`
}

// A Tombstone is what is left of a Sign, so that its Reason stays true. An
// application's tombstones are numbered in order.
type Tombstone struct {
	AppID     string    `json:"app"`
	Number    uint64    `json:"number"`
	Key       uuid.UUID `json:"key"`
	Hash      digest    `json:"hash"`
	SessionID uuid.UUID `json:"session"`
	Reason    Reason    `json:"reason"`
	EndedAt   Instant   `json:"ended"`
	KeepUntil Instant   `json:"keep_until"`
	// Renewal is nil unless the Sign merely lapsed, and may be replaced.
	Renewal *RenewalTerms `json:"renewal,omitempty"`
}

var (
	sessions       = store.Declare("sessions", func(s *Session) string { return s.ID.String() })
	sessionsByUser = sessions.Index("user", func(s *Session) []string { return []string{s.UserID} })

	sessionsByCredential = sessions.Index("credential", func(s *Session) []string {
		if s.Constraints == nil {
			return []string{""}
		}
		return []string{s.Constraints.Credential}
	})

	signs      = store.Declare("signs", (*Sign).recordKey)
	signsByApp = signs.Index("app", func(s *Sign) []string { return []string{s.AppID, s.Actor} })

	tombstones       = store.Declare("endings", func(t *Tombstone) string { return tombstoneKey(t.AppID, t.Number) })
	tombstonesByHash = tombstones.Index("hash", func(t *Tombstone) []string { return []string{t.Hash.String()} })
	tombstonesByKey  = tombstones.Index("key", func(t *Tombstone) []string { return []string{t.Key.String()} })
	pruneTombstones  = tombstones.Expiring(func(t *Tombstone) time.Time { return t.KeepUntil.Time() })
)

func (s *Sign) recordKey() string                     { return signPrefix(s.SessionID) + s.Key.String() }
func signPrefix(sessionID uuid.UUID) string           { return sessionID.String() + "/" }
func tombstoneKey(appID string, number uint64) string { return fmt.Sprintf("%s/%016x", appID, number) }
func tombstoneCounter(appID string) string            { return "endings/" + appID }
