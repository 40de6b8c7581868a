package session_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/audit"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/paging"
	"github.com/signhub/signhub/internal/domain/session"
)

func TestOnlyAdministratorsListAndOnlyChangersRevoke(t *testing.T) {
	f := setup(t)
	f.Login("ann", "hr", anywhere)
	f.Clock.Advance(5 * time.Minute)
	sign := f.Login("ann", "hr", anywhere)
	f.enter(sign, "crm")
	auditor, id := actor.Actor{Roles: []actor.Role{actor.Auditor}}, sign.Sign.SessionID.String()

	page, err := f.Sessions.List(auditor, "ann", paging.Request{})
	require.NoError(t, err)
	require.Len(t, page.Items, 1)
	require.Equal(t, []string{"crm", "hr"}, page.Items[0].Apps)

	_, err = f.Sessions.List(actor.Actor{}, "", paging.Request{})
	require.True(t, fault.Is(err, fault.AccessDenied), err)
	_, err = f.Sessions.Revoke(auditor, id, "")
	require.True(t, fault.Is(err, fault.AccessDenied), err)
	_, err = f.Sessions.Revoke(actor.Local(), "", "")
	require.True(t, fault.Is(err, fault.InvalidRequest), err)
	ended, err := f.Sessions.Revoke(actor.Local(), id, "")
	require.NoError(t, err)
	require.Equal(t, 1, ended)
	_, err = f.Sessions.Revoke(actor.Local(), id, "")
	require.True(t, fault.Is(err, fault.NotFound), err)
}

func TestAUserSeesAndEndsOnlyTheirOwnSessions(t *testing.T) {
	f := setup(t)
	bob := f.AddUser("bob", "Bob")
	sign := f.Login("ann", "hr", anywhere)
	own, err := f.Sessions.Own(bob.ID)
	require.NoError(t, err)
	require.Empty(t, own)
	require.NoError(t, f.Sessions.EndOwn(bob.ID, sign.Sign.SessionID.String()))
	require.Equal(t, live, f.validate(sign))

	own, err = f.Sessions.Own(sign.Sign.UserID)
	require.NoError(t, err)
	require.Len(t, own, 1)
	require.NoError(t, f.Sessions.EndOwn(sign.Sign.UserID, own[0].ID.String()))
	require.Equal(t, session.LoggedOut, f.validate(sign))
}

func TestAJuniorCannotEndASeniorsSessions(t *testing.T) {
	f := setup(t)
	_, err := f.Identity.SetAdminRoles(actor.Local(), "ann", []actor.Role{actor.SecurityAdmin})
	require.NoError(t, err)
	sign := f.Login("ann", "hr", anywhere)
	helpDesk := actor.Actor{Roles: []actor.Role{actor.UserAdmin}}
	f.refused(errOf(f.Sessions.Revoke(helpDesk, "", "ann")), fault.AccessDenied)
	f.refused(errOf(f.Sessions.Revoke(helpDesk, sign.Sign.SessionID.String(), "")), fault.AccessDenied)
	require.Equal(t, live, f.validate(sign))
}

func TestTheAuditLogSaysWhoEndedWhoseSession(t *testing.T) {
	f := setup(t)
	newest := func(event string) *audit.Entry {
		page, err := f.Audit.Search(actor.Local(), audit.Query{Event: event}, paging.Request{})
		require.NoError(t, err)
		return page.Items[0]
	}
	sign := f.Login("ann", "hr", anywhere)
	ann := []string{"ann", sign.Sign.UserID}
	require.True(t, f.logout("hr", sign))
	require.Equal(t, ann, []string{newest("session.end").Actor, newest("session.end").ActorID})

	_, err := f.Sessions.Revoke(actor.Local(), f.StartSession("ann").ID.String(), "")
	require.NoError(t, err)
	require.Empty(t, newest("session.end").Actor)
	for _, event := range []string{"session.revoke", "grant.add"} {
		require.Equal(t, ann, []string{newest(event).Subject, newest(event).UserID}, event)
	}
}
