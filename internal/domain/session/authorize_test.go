package session_test

import (
	"testing"
	"time"

	"github.com/google/uuid"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/session"
)

func TestAnApplicationsMinimumLevelRefusesAWeakerSession(t *testing.T) {
	f := setup(t)
	weak := f.withWebApp().Sign.SessionID
	f.setApp("web", "min_level=2")
	f.refused(f.Sessions.Authorize(weak, "web"), fault.StrongerAuthRequired)
	f.refused(errOf(f.Sessions.Ticket(weak, "web", page)), fault.StrongerAuthRequired)
	f.refused(errOf(f.Sessions.Enter(session.Entry{SessionID: weak, AppID: "web"})), fault.StrongerAuthRequired)

	strong := f.start(session.Authentication{Method: "certificate", Level: 2}, anywhere)
	require.NoError(t, f.Sessions.Authorize(strong.ID, "web"))
}

func TestRaisingTheMinimumLevelRevokesWeakerSigns(t *testing.T) {
	f := setup(t)
	sign := f.Login("ann", "hr", anywhere)
	f.setApp("hr", "min_level=2")
	require.Equal(t, session.Revoked, f.validate(sign))
}

func TestASessionNeedsAGrantAndMustBeLive(t *testing.T) {
	f := setup(t)
	f.AddApp("payroll")
	started := f.StartSession("ann")
	f.refused(f.Sessions.Authorize(started.ID, "payroll"), fault.AccessDenied)
	f.refused(f.Sessions.Authorize(started.ID, "unknown"), fault.AccessDenied)
	require.ErrorIs(t, f.Sessions.Authorize(uuid.New(), "hr"), session.ErrEnded)
	f.Clock.Advance(time.Hour)
	require.ErrorIs(t, f.Sessions.Authorize(started.ID, "hr"), session.ErrEnded)
}

func TestACredentialForSomeApplicationsEntersNoOther(t *testing.T) {
	f := setup(t)
	started := f.start(constrained(session.Constraints{Apps: []string{"hr"}}), anywhere)
	require.NoError(t, f.Sessions.Authorize(started.ID, "hr"))
	f.refused(f.Sessions.Authorize(started.ID, "crm"), fault.AccessDenied)
}
