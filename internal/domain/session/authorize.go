package session

import (
	"slices"
	"time"

	"github.com/google/uuid"

	"github.com/signhub/signhub/internal/domain/apps"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/store"
)

// Authorize says whether a session may enter an application.
func (c *Cache) Authorize(sessionID uuid.UUID, appID string) error {
	return c.cfg.DB.View(func(tx *store.Tx) error {
		_, err := c.authorize(tx, c.Live(tx, sessionID), appID)
		return err
	})
}

// An Admission refuses a sign-in that is too weak for its user, whatever the application.
type Admission func(*store.Tx, *identity.User, Authentication) error

// AdmitBy has every entry into an application pass the admission. Call it before the hub serves.
func (c *Cache) AdmitBy(admit Admission) { c.admit = admit }

// authorize decides, for every door, whether a session may enter an application. A nil session may not.
func (c *Cache) authorize(tx *store.Tx, session *Session, appID string) (identity.Access, error) {
	if session == nil {
		return identity.Access{}, ErrEnded
	}
	signIn := c.signInFor(session, appID)
	if c.now() >= signIn.end {
		return identity.Access{}, ErrEnded
	}
	user := identity.UserByID(tx, session.UserID)
	if !user.Active(c.cfg.Now()) {
		return identity.Access{}, ErrEnded
	}
	access, err := Access(tx, user, signIn.Authentication, appID)
	if err != nil {
		return identity.Access{}, err
	}
	if err := c.admit(tx, user, signIn.Authentication); err != nil {
		return identity.Access{}, err
	}
	return access, nil
}

// A signIn is one of a session's, as an application counts it.
type signIn struct {
	Authentication
	// at is zero for the session's first.
	at  Instant
	end Instant
}

// signInFor returns the session's strongest sign-in, or else its latest if the strongest is older than the
// application's own lifetime allows.
func (c *Cache) signInFor(session *Session, appID string) signIn {
	strongest := c.counted(session, appID, session.Authentication, session.ConfirmedAt)
	if session.Again != nil && c.now() >= lifetimeEnd(max(session.StartedAt, strongest.at), c.Clocks(appID)) {
		return c.counted(session, appID, session.Again.under(session.Constraints), session.Again.At)
	}
	return strongest
}

// statedSignIn is signInFor for a door whose tokens state the time of the sign-in, and whose applications can ask
// for a new one. It prefers the latest, if that is enough by itself, so that time and level describe the same one.
func (c *Cache) statedSignIn(tx *store.Tx, session *Session, appID string) signIn {
	if session.Again == nil {
		return c.signInFor(session, appID)
	}
	latest := c.counted(session, appID, session.Again.under(session.Constraints), session.Again.At)
	user := identity.UserByID(tx, session.UserID)
	if user == nil || requireLevel(tx, appID, latest.Level) != nil || c.admit(tx, user, latest.Authentication) != nil {
		return c.signInFor(session, appID)
	}
	return latest
}

func (c *Cache) counted(session *Session, appID string, authentication Authentication, at Instant) signIn {
	sessionEnd := session.end(c.cfg.Policy.Current().Clocks)
	end := min(sessionEnd, lifetimeEnd(max(session.StartedAt, at), c.Clocks(appID)))
	return signIn{Authentication: authentication, at: at, end: end}
}

func (r Reauthentication) under(constraints *Constraints) Authentication {
	return Authentication{Method: r.Method, Level: r.Level, Constraints: constraints}
}

// SignInTime returns the time of the sign-in that a door's token for the application would now describe.
func (c *Cache) SignInTime(session *Session, appID string) (at time.Time, err error) {
	err = c.cfg.DB.View(func(tx *store.Tx) error {
		at = max(session.StartedAt, c.statedSignIn(tx, session, appID).at).Time()
		return nil
	})
	return at, err
}

// Access returns the user as the application sees them, if they have a grant for it and the
// way in which they signed in is good enough for it.
func Access(tx *store.Tx, user *identity.User, authentication Authentication, appID string) (identity.Access, error) {
	if !authentication.Allows(appID) {
		return identity.Access{}, fault.New(fault.AccessDenied, "this device's key is not for %.80s", appID)
	}
	access, err := identity.AccessOf(tx, user, appID)
	if err != nil {
		return identity.Access{}, err
	}
	if err := requireLevel(tx, appID, authentication.Level); err != nil {
		return identity.Access{}, err
	}
	return access, nil
}

// Allows reports whether the credential's own constraints leave the application open. Grants are another matter.
func (a Authentication) Allows(appID string) bool {
	return a.Constraints == nil || a.Constraints.Apps == nil || slices.Contains(a.Constraints.Apps, appID)
}

// requireLevel refuses a level below an application's minimum.
func requireLevel(tx *store.Tx, appID string, level int) error {
	app := apps.ByID(tx, appID)
	if app != nil && level < app.MinLevel {
		return fault.New(fault.StrongerAuthRequired,
			"%s needs AuthLevel %d, and this sign-in has %d", appID, app.MinLevel, level)
	}
	return nil
}

// requireOpenDoor refuses a door that the application is closed to, in case the door has not checked.
// The empty name is that of the hub's own tickets and Signs, which no application can close.
func requireOpenDoor(tx *store.Tx, appID, door string) error {
	if door != "" && !apps.ByID(tx, appID).Uses(door) {
		return fault.New(fault.AccessDenied, "%s is closed to the door %s", appID, door)
	}
	return nil
}
