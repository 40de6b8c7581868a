package session_test

import (
	"context"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/session"
)

func TestEndingEverySessionTakesEffectBeforeTheSweep(t *testing.T) {
	f := setup(t)
	sign := f.Login("ann", "hr", anywhere)
	other := f.Login("ann", "crm", anywhere)

	ended, err := f.Sessions.RevokeEvery(actor.Local())
	require.NoError(t, err)
	require.Equal(t, 2, ended)
	later := f.Login("ann", "hr", anywhere)

	check := func() {
		require.Equal(t, session.Revoked, f.poll(sign, 0))
		require.Equal(t, session.Revoked, f.validate(other))
		require.ErrorIs(t, errOf(f.tryEnter(sign, "crm", false)), session.ErrEnded)
		require.Nil(t, f.Sessions.Visit(sign.Sign.SessionID, 0))
		require.Equal(t, live, f.validate(later))
	}
	check()
	stored, _ := f.Sessions.Count()
	require.Equal(t, 3, stored, "the endings are written behind")

	f.SetPolicy("session.cache_timeout=10m")
	stored, _ = f.Sessions.Count()
	require.Equal(t, 3, stored, "a change of policy does not take them into its transaction")

	require.NoError(t, f.Sessions.Sweep())
	check()
	stored, _ = f.Sessions.Count()
	require.Equal(t, 1, stored)
}

func TestNothingOutlivesTheEndOfEverySession(t *testing.T) {
	f := setup(t)
	const page = "https://hr.example.org/"
	f.setApp("hr", "return_url="+page)
	lapsed := f.Login("ann", "hr", anywhere)
	participant := &session.Participant{Door: "oidc"}
	held := f.issue(session.Entry{SessionID: lapsed.Sign.SessionID, AppID: "crm", Held: true, Participant: participant})
	f.Clock.Advance(5 * time.Minute)
	require.NoError(t, f.Sessions.Sweep())
	require.Equal(t, session.Expired, f.validate(lapsed))
	ticket, err := f.Sessions.Ticket(lapsed.Sign.SessionID, "hr", page)
	require.NoError(t, err)

	f.update(f.Sessions.EndEvery)

	f.refused(errOf(f.Sessions.Redeem(ticket, page, session.Entry{AppID: "hr"})), fault.InvalidTicket)
	for range 2 {
		renewed, err := f.Sessions.Renew("hr", lapsed.Text, anywhere, 0)
		require.NoError(t, err)
		require.Equal(t, session.Revoked, renewed.Reason)
		rotated, err := f.Sessions.RotateToken("crm", held.Sign.Key, 0)
		require.NoError(t, err)
		require.False(t, rotated)
		require.NoError(t, f.Sessions.Sweep())
	}

	var told []*session.LogoutNotice
	notifier := &session.LogoutNotifier{Cache: f.Sessions, Doors: map[string]session.NotifyFunc{
		"oidc": func(_ context.Context, notice *session.LogoutNotice) error {
			told = append(told, notice)
			return nil
		},
	}}
	require.NoError(t, notifier.Dispatch(t.Context()))
	notifier.Wait()
	require.Len(t, told, 1)
	require.Equal(t, held.Sign.Key, told[0].Key)
}

func TestEndingEverySessionTakesAFreshSecurityAdministrator(t *testing.T) {
	f := setup(t)
	sign := f.Login("ann", "hr", anywhere)
	helpDesk := actor.Actor{Roles: []actor.Role{actor.UserAdmin}, Fresh: true}
	f.refused(errOf(f.Sessions.RevokeEvery(helpDesk)), fault.AccessDenied)
	f.refused(errOf(f.Sessions.RevokeEvery(actor.Actor{Roles: actor.Roles()})), fault.StrongerAuthRequired)
	require.Equal(t, live, f.validate(sign))
}
