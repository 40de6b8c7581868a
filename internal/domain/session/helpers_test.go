package session_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/origin"
	"github.com/signhub/signhub/internal/domain/session"
	"github.com/signhub/signhub/internal/testkit/coretest"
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
