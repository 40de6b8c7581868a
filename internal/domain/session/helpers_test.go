package session_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/internal/domain/origin"
	"github.com/signhub/signhub/internal/domain/session"
	"github.com/signhub/signhub/internal/testkit/coretest"
	"github.com/signhub/signhub/store"
)

const live = session.Reason("")

var anywhere origin.Origin

type fixture struct {
	*coretest.Hub
	t *testing.T
}

// setup has the user ann, with access to the applications hr and crm.
func setup(t *testing.T) fixture {
	t.Parallel()
	h := coretest.New(t)
	h.AddApp("hr")
	h.AddApp("crm")
	h.AddUser("ann", "Ann")
	h.Grant("ann", "hr", "clerk")
	h.Grant("ann", "crm")
	return fixture{h, t}
}

func (f fixture) reason(status session.Status, err error) session.Reason {
	f.t.Helper()
	require.NoError(f.t, err)
	require.Equal(f.t, status.Reason == live, status.Sign != nil)
	return status.Reason
}

func (f fixture) validate(sign session.Issued) session.Reason {
	f.t.Helper()
	return f.reason(f.Sessions.Validate(sign.Sign.AppID, sign.Text, anywhere))
}

func (f fixture) poll(sign session.Issued, idle time.Duration) session.Reason {
	f.t.Helper()
	return f.reason(f.Sessions.Poll(sign.Sign.AppID, sign.Text, anywhere, idle))
}

func (f fixture) tryEnter(under session.Issued, appID string, held bool) (session.Issued, error) {
	return f.Sessions.Enter(session.Entry{SessionID: under.Sign.SessionID, AppID: appID, Held: held})
}

func (f fixture) enter(under session.Issued, appID string) session.Issued {
	f.t.Helper()
	issued, err := f.tryEnter(under, appID, false)
	require.NoError(f.t, err)
	return issued
}

func (f fixture) logout(appID string, sign session.Issued) bool {
	f.t.Helper()
	ended, err := f.Sessions.Logout(appID, sign.Text)
	require.NoError(f.t, err)
	return ended
}

// start stores a session of ann's as a sign-in would, with any authentication.
func (f fixture) start(authentication session.Authentication, from origin.Origin) *session.Session {
	f.t.Helper()
	var started *session.Session
	f.update(func(tx *store.Tx) {
		user := identity.UserByLogin(tx, "ann")
		started = f.Sessions.NewSession(user, authentication, from)
		f.Sessions.Start(tx, started, user)
	})
	return started
}

// constrained returns a level 1 authentication under the constraints.
func constrained(constraints session.Constraints) session.Authentication {
	return session.Authentication{Method: "device", Level: 1, Constraints: &constraints}
}

func (f fixture) update(change func(*store.Tx)) {
	f.t.Helper()
	require.NoError(f.t, f.DB.Update(func(tx *store.Tx) error {
		change(tx)
		return nil
	}))
}

func (f fixture) issue(entry session.Entry) session.Issued {
	f.t.Helper()
	issued, err := f.Sessions.Enter(entry)
	require.NoError(f.t, err)
	return issued
}

func (f fixture) setApp(id string, settings ...string) {
	f.t.Helper()
	_, err := f.Apps.Update(actor.Local(), id, coretest.Settings(settings...))
	require.NoError(f.t, err)
}

func (f fixture) refused(err error, code fault.Code) {
	f.t.Helper()
	require.True(f.t, fault.Is(err, code), "want %s, got %v", code, err)
}

func errOf[T any](_ T, err error) error { return err }
