package session_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/authn"
	"github.com/signhub/signhub/internal/domain/origin"
	"github.com/signhub/signhub/internal/domain/session"
	"github.com/signhub/signhub/internal/testkit/coretest"
)

func TestAnApplicationsOwnClocksOverrideThePolicys(t *testing.T) {
	hub := coretest.New(t)
	hub.AddUser("ann", "Ann")
	for id, clock := range map[string]string{"slow": "cache_timeout=20m", "strict": "idle_timeout=2m", "brief": "max_lifetime=3m", "greedy": "max_lifetime=99h"} {
		hub.AddApp(id, clock, "poll_interval=1m")
		hub.Grant("everyone", id)
	}
	after := func(wait time.Duration, issued session.Issued) session.Reason {
		hub.Clock.Advance(wait)
		require.NoError(t, hub.Sweep())
		status, err := hub.Sessions.Validate(issued.Sign.AppID, issued.Text, origin.Origin{})
		require.NoError(t, err)
		return status.Reason
	}
	enter := func(under session.Issued, appID string) error {
		_, err := hub.Sessions.Enter(session.Entry{SessionID: under.Sign.SessionID, AppID: appID})
		return err
	}
	require.Equal(t, hub.Clock.Now().Add(12*time.Hour).UTC(), hub.Login("ann", "greedy", origin.Origin{}).ExpiresAt)
	for id, limit := range map[string]time.Duration{"slow": 20 * time.Minute, "strict": 2 * time.Minute, "brief": 3 * time.Minute} {
		issued := hub.Login("ann", id, origin.Origin{})
		require.Equal(t, 60, issued.PollSeconds)
		require.Empty(t, after(limit-time.Second, issued), id)
		require.Equal(t, session.Expired, after(time.Second, issued), id)
		require.ErrorContains(t, enter(issued, id), "Unauthenticated", "coming back takes a new sign-in")
	}

	issued := hub.Login("ann", "slow", origin.Origin{})
	_, err := hub.Apps.Update(actor.Local(), "slow", coretest.Settings("cache_timeout=1m"))
	require.NoError(t, err)
	require.Equal(t, session.Expired, after(time.Minute, issued))

	issued = hub.Login("ann", "greedy", origin.Origin{})
	hub.SetUser("ann", "ends_at="+hub.Clock.Now().Add(time.Minute).Format(time.RFC3339))
	require.Empty(t, after(59*time.Second, issued))
	require.Equal(t, session.Expired, after(time.Second, issued))
	_, err = hub.SignIn.Login(t.Context(), authn.Attempt{AppID: "greedy"}, hub.Passwords.Proof("ann", coretest.Password))
	require.ErrorContains(t, err, "InvalidCredentials")
}

func TestTheSweeperSeesEveryWayADeadlineComesNearer(t *testing.T) {
	for name, hasten := range map[string]func(*coretest.Hub){
		"the policy": func(hub *coretest.Hub) { hub.SetPolicy("session.cache_timeout=20s") },
		"an end date": func(hub *coretest.Hub) {
			hub.SetUser("ann", "ends_at="+hub.Clock.Now().Add(20*time.Second).Format(time.RFC3339))
		},
		"the application": func(hub *coretest.Hub) {
			_, err := hub.Apps.Update(actor.Local(), "hr", coretest.Settings("cache_timeout=20s"))
			require.NoError(t, err)
		},
	} {
		hub := coretest.New(t)
		hub.AddApp("hr")
		hub.AddUser("ann", "Ann")
		hub.Grant("ann", "hr")
		hub.Login("ann", "hr", origin.Origin{})
		require.NoError(t, hub.Sweep())
		hasten(hub)
		for _, want := range []int{1, 0} {
			hub.Clock.Advance(15 * time.Second)
			require.NoError(t, hub.Sweep())
			_, signs := hub.Sessions.Count()
			require.Equal(t, want, signs, name)
		}
	}
}
