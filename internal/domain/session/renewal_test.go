package session_test

import (
	"net/netip"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/apps"
	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/internal/domain/origin"
	"github.com/signhub/signhub/internal/domain/session"
	"github.com/signhub/signhub/store"
)

var (
	office = origin.Origin{IP: netip.MustParseAddr("192.0.2.7"), UserAgent: "Firefox/140"}
	home   = origin.Origin{IP: netip.MustParseAddr("198.51.100.7"), UserAgent: "Firefox/140"}
)

// workIn passes the time with one Sign being polled, and no other.
func (f fixture) workIn(sign session.Issued, span, idle time.Duration) {
	f.t.Helper()
	for range span / time.Minute {
		f.Clock.Advance(time.Minute)
		require.Equal(f.t, live, f.poll(sign, idle))
	}
}

// lapsed returns a Sign of hr that has lapsed, and one of crm that has kept their session alive.
func (f fixture) lapsed() (hr, crm session.Issued) {
	f.t.Helper()
	hr = f.Login("ann", "hr", office)
	crm = f.enter(hr, "crm")
	f.workIn(crm, 6*time.Minute, time.Hour)
	require.Equal(f.t, session.Expired, f.validate(hr))
	return hr, crm
}

func (f fixture) renew(sign session.Issued, from origin.Origin, idle time.Duration) session.Issued {
	f.t.Helper()
	renewed, err := f.Sessions.Renew(sign.Sign.AppID, sign.Text, from, idle)
	require.NoError(f.t, err)
	require.Equal(f.t, renewed.Reason == live, renewed.Text != "")
	return renewed
}

func (f fixture) signInAgain(sign session.Issued, level int) {
	f.update(func(tx *store.Tx) {
		later := session.Authentication{Method: "later", Level: level}
		require.True(f.t, f.Sessions.Reauthenticate(tx, f.Sessions.Live(tx, sign.Sign.SessionID), sign.Sign.UserID, later, f.Now()))
	})
}

func TestALapsedSignIsReplacedWhileItsSessionLives(t *testing.T) {
	f := setup(t)
	hr, crm := f.lapsed()
	require.Equal(t, crm.Text, f.renew(crm, anywhere, 0).Text, "a live Sign comes back unchanged")
	for _, before := range []func(){func() {}, func() { require.NoError(t, f.Sweep()) }, f.Crash} {
		require.NoError(t, f.Sessions.SaveAllTimes())
		before()
		renewed := f.renew(hr, office, 0)
		require.Equal(t, live, f.validate(renewed))
		require.NotEqual(t, hr.Sign.Key, renewed.Sign.Key)
		require.Equal(t, hr.Sign.SessionID, renewed.Sign.SessionID)
		require.Equal(t, session.Expired, f.validate(hr))
	}
}

func TestARenewalIsRefused(t *testing.T) {
	for name, c := range map[string]struct {
		spoil func(f fixture, crm session.Issued)
		want  session.Reason
	}{
		"once the session has lapsed": {func(f fixture, _ session.Issued) { f.Clock.Advance(5 * time.Minute) }, session.Expired},
		"after a logout elsewhere":    {func(f fixture, crm session.Issued) { f.logout("crm", crm) }, session.LoggedOut},
		"to a disabled user":          {func(f fixture, _ session.Issued) { f.SetUser("ann", "disabled=true") }, session.Revoked},
		"below a new minimum level":   {func(f fixture, crm session.Issued) { f.signInAgain(crm, 2); f.setApp("hr", "min_level=2") }, session.Revoked},
		"past the application's lifetime": {func(f fixture, crm session.Issued) {
			f.signInAgain(crm, 1)
			f.setApp("hr", "max_lifetime=6m")
		}, session.Expired},
		"once the session is bound to a key": {func(f fixture, crm session.Issued) {
			f.update(func(tx *store.Tx) {
				later := constrained(session.Constraints{Credential: "key", KeyBound: true})
				require.True(f.t, f.Sessions.Reauthenticate(tx, f.Sessions.Live(tx, crm.Sign.SessionID), crm.Sign.UserID, later, f.Now()))
			})
		}, session.Expired},
		"without the grant": {func(f fixture, _ session.Issued) {
			require.NoError(f.t, f.Identity.RemoveGrant(actor.Local(), "ann", "hr"))
		}, session.Revoked},
		"under another Account": {func(f fixture, _ session.Issued) {
			_, err := f.Identity.AddGrant(actor.Local(), identity.Grant{Subject: "ann", AppID: "hr", Account: "boss"})
			require.NoError(f.t, err)
		}, session.Revoked},
	} {
		t.Run(name, func(t *testing.T) {
			f := setup(t)
			hr, crm := f.lapsed()
			c.spoil(f, crm)
			require.Equal(t, c.want, f.renew(hr, office, 0).Reason)
			require.NoError(t, f.Sweep())
			require.Equal(t, c.want, f.renew(hr, office, 0).Reason)
		})
	}
}

func TestOnlyItsOwnApplicationAndClientRenewASign(t *testing.T) {
	f := setup(t)
	hr, _ := f.lapsed()
	for range 2 {
		other, err := f.Sessions.Renew("crm", hr.Text, office, 0)
		require.Equal(t, session.WrongSystem, f.reason(other.Status, err))
		other, err = f.Sessions.Renew("hr", hr.Text+"A", office, 0)
		require.Equal(t, session.Unknown, f.reason(other.Status, err))
		require.Equal(t, session.ClientMismatch, f.renew(hr, home, 0).Reason)
		require.Equal(t, session.ClientMismatch, f.renew(hr, origin.Origin{UserAgent: "Chrome/140"}, 0).Reason)
		require.NoError(t, f.Sweep())
	}
	unnamed := f.renew(hr, anywhere, 0)
	require.Equal(t, session.ClientMismatch, f.reason(f.Sessions.Validate("hr", unnamed.Text, home)), "it lost its binding")

	f.SetPolicy("cookie.bind_ip=off")
	require.Equal(t, live, f.renew(hr, home, 0).Reason)
}

func TestARenewedSignGainsNothingFromALaterSignIn(t *testing.T) {
	f := setup(t)
	f.setApp("hr", "max_lifetime=30m")
	hr, crm := f.lapsed()
	f.signInAgain(crm, 2)
	f.setApp("hr", "max_lifetime=")
	renewed := f.renew(hr, office, 0)
	require.Equal(t, hr.Sign.Authentication, renewed.Sign.Authentication)
	require.Equal(t, hr.ExpiresAt, renewed.ExpiresAt)
}

func TestSignsThatAreNotKeptByPollsAreNotRenewed(t *testing.T) {
	f := setup(t)
	require.NoError(t, f.Apps.RegisterDoors(apps.Door{Name: "cas"}))
	f.setApp("hr", "exchange_from=crm", "door=cas")
	crm := f.Login("ann", "crm", anywhere)
	exchanged, err := f.Sessions.Exchange(crm.Sign, "hr")
	require.NoError(t, err)
	entry := session.Entry{SessionID: crm.Sign.SessionID, AppID: "hr"}
	held := entry
	held.Held = true
	participant := entry
	participant.Participant = &session.Participant{Door: "cas"}
	signs := []session.Issued{exchanged, f.issue(held), f.issue(participant)}
	plain := f.issue(entry)

	// A session holds only so many Signs of one kind, so these push the first ones out.
	f.Clock.Advance(time.Second)
	for range 32 {
		f.issue(entry)
		_, err := f.Sessions.Exchange(crm.Sign, "hr")
		require.NoError(t, err)
	}
	for _, sign := range signs {
		require.Equal(t, session.Expired, f.renew(sign, anywhere, 0).Reason)
	}
	require.Equal(t, live, f.renew(plain, anywhere, 0).Reason)
}

func TestAKeyBoundSignIsNeitherRenewedNorHeld(t *testing.T) {
	f := setup(t)
	started := f.start(constrained(session.Constraints{Credential: "key", KeyBound: true}), anywhere)
	hr := f.issue(session.Entry{SessionID: started.ID, AppID: "hr"})
	require.Equal(t, live, f.reason(f.Sessions.PollKey("hr", hr.Sign.Key, session.KeyPoll{Proved: true, Hold: true})))
	for range 6 {
		f.Clock.Advance(time.Minute)
		require.NotNil(t, f.Sessions.VisitProved(started.ID, 0))
		f.renew(hr, anywhere, 0)
	}
	require.Equal(t, session.Expired, f.renew(hr, anywhere, 0).Reason)
}

func TestARenewalIsNoActivity(t *testing.T) {
	f := setup(t)
	hr, _ := f.lapsed()
	renewed := f.renew(hr, office, time.Hour)
	f.workIn(renewed, 53*time.Minute, time.Hour)
	f.Clock.Advance(time.Minute)
	require.Equal(t, session.Expired, f.validate(renewed))
}

func TestAForgottenPageOfAStrictApplicationDoesNotEndTheSession(t *testing.T) {
	f := setup(t)
	hr, crm := f.lapsed()
	require.NoError(t, f.Sweep())
	f.setApp("hr", "idle_timeout=6m")
	require.Equal(t, session.Expired, f.renew(hr, office, time.Hour).Reason)
	require.Equal(t, live, f.validate(crm))
	require.Equal(t, live, f.validate(f.renew(hr, office, 0)), "its user is back")
}

func TestAnApplicationsLifetimeCountsFromTheLatestSignIn(t *testing.T) {
	f := setup(t)
	f.setApp("hr", "max_lifetime=10m")
	crm := f.Login("ann", "crm", anywhere)
	f.signInAgain(crm, 2)
	f.workIn(crm, 10*time.Minute, 0)
	require.ErrorIs(t, errOf(f.tryEnter(crm, "hr", false)), session.ErrEnded)

	f.signInAgain(crm, 1)
	weak := f.enter(crm, "hr")
	require.Equal(t, 1, weak.Sign.Level, "the stronger sign-in is too old for this application")
	require.Equal(t, 2, f.enter(crm, "crm").Sign.Level)
	f.workIn(weak, time.Minute, 0)
	f.signInAgain(crm, 2)
	strong := f.enter(crm, "hr")
	require.Equal(t, 2, strong.Sign.Level)
	require.WithinDuration(t, f.Now().Add(10*time.Minute), strong.ExpiresAt, 0)

	f.setApp("hr", "max_lifetime=1m")
	require.Equal(t, session.Expired, f.validate(weak))
	require.Equal(t, live, f.validate(strong))
}
