package session_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/session"
	"github.com/signhub/signhub/store"
)

func TestASessionEndsWhenItsCredentialExpires(t *testing.T) {
	f := setup(t)
	started := f.start(constrained(session.Constraints{Until: f.Clock.Now().Add(time.Minute)}), anywhere)
	sign := f.issue(session.Entry{SessionID: started.ID, AppID: "hr"})
	f.Clock.Advance(59 * time.Second)
	require.Equal(t, live, f.poll(sign, 0))
	f.Clock.Advance(time.Second)
	require.Equal(t, session.Expired, f.poll(sign, 0))
}

func TestRevokingACredentialEndsOnlyItsSessions(t *testing.T) {
	f := setup(t)
	lost := f.start(constrained(session.Constraints{Credential: "lost"}), anywhere)
	kept := f.start(constrained(session.Constraints{Credential: "kept"}), anywhere)
	f.update(func(tx *store.Tx) { f.Sessions.EndCredential(tx, "lost") })
	require.ErrorIs(t, f.Sessions.Authorize(lost.ID, "hr"), session.ErrEnded)
	require.NoError(t, f.Sessions.Authorize(kept.ID, "hr"))
}

func (f fixture) reauthenticate(started *session.Session, userID string, later session.Authentication) (added bool) {
	f.update(func(tx *store.Tx) { added = f.Sessions.Reauthenticate(tx, started, userID, later, f.Clock.Now()) })
	return added
}

func TestReauthenticationRaisesTheLevelAndNeverLowersIt(t *testing.T) {
	f := setup(t)
	started := f.StartSession("ann")
	require.True(t, f.reauthenticate(started, started.UserID, session.Authentication{Method: "strong", Level: 3}))
	require.True(t, f.reauthenticate(started, started.UserID, session.Authentication{Method: "weak", Level: 1}))
	stored := f.Sessions.Visit(started.ID, 0)
	require.Equal(t, session.Authentication{Method: "strong", Level: 3}, stored.Authentication)
	require.Equal(t, "weak", stored.Latest().Method)
	require.Equal(t, 2, stored.Latest().Serial)
}

func TestReauthenticationRefusesAnotherUserOrCredential(t *testing.T) {
	f := setup(t)
	password := session.Authentication{Method: "password", Level: 1}
	plain := f.StartSession("ann")
	require.False(t, f.reauthenticate(plain, "another", password))

	byKey := f.start(constrained(session.Constraints{Credential: "one"}), anywhere)
	require.False(t, f.reauthenticate(byKey, byKey.UserID, constrained(session.Constraints{Credential: "two"})))
	require.True(t, f.reauthenticate(byKey, byKey.UserID, password))

	forOneApp := f.start(constrained(session.Constraints{Apps: []string{"hr"}}), anywhere)
	require.False(t, f.reauthenticate(forOneApp, forOneApp.UserID, password))
}

func TestOnlyShowingTheKeyRenewsAKeyBoundSession(t *testing.T) {
	f := setup(t)
	enter := func() session.Issued {
		started := f.start(constrained(session.Constraints{KeyBound: true}), anywhere)
		return f.issue(session.Entry{SessionID: started.ID, AppID: "hr", Held: true})
	}
	proved, unproved := enter(), enter()
	f.Clock.Advance(4 * time.Minute)
	require.Equal(t, live, f.reason(f.Sessions.PollKey("hr", proved.Sign.Key, session.KeyPoll{Proved: true})))
	require.Equal(t, live, f.poll(unproved, 0))
	require.Equal(t, live, f.reason(f.Sessions.PollKey("hr", unproved.Sign.Key, session.KeyPoll{})))
	require.NotNil(t, f.Sessions.Visit(unproved.Sign.SessionID, 0))
	f.Clock.Advance(time.Minute)
	require.Equal(t, live, f.validate(proved))
	require.Equal(t, session.Expired, f.validate(unproved))
	require.Nil(t, f.Sessions.VisitProved(unproved.Sign.SessionID, 0))
}
