package session_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/session"
)

func TestOnlyAPollRenewsTheCacheTimeout(t *testing.T) {
	f := setup(t)
	polled, validated := f.Login("ann", "hr", anywhere), f.Login("ann", "hr", anywhere)
	f.Clock.Advance(5*time.Minute - time.Millisecond)
	require.Equal(t, live, f.poll(polled, 0))
	require.Equal(t, live, f.validate(validated))
	f.Clock.Advance(time.Millisecond)
	require.Equal(t, live, f.validate(polled))
	require.Equal(t, session.Expired, f.poll(validated, 0))

	f.Clock.Advance(-time.Minute)
	require.Equal(t, session.Expired, f.poll(validated, 0), "a clock set back revives nothing")
}

func TestIdleTimeoutEndsAPageLeftOpen(t *testing.T) {
	f := setup(t)
	sign := f.Login("ann", "hr", anywhere)
	for idle := 4 * time.Minute; idle < time.Hour; idle += 4 * time.Minute {
		f.Clock.Advance(4 * time.Minute)
		require.Equal(t, live, f.poll(sign, idle))
	}
	f.Clock.Advance(4 * time.Minute)
	require.Equal(t, session.Expired, f.poll(sign, 0), "activity that comes too late renews nothing")
}

func TestActivityInOneApplicationHoldsAnIdleOne(t *testing.T) {
	f := setup(t)
	busy := f.Login("ann", "hr", anywhere)
	quiet := f.enter(busy, "crm")
	for range 20 {
		f.Clock.Advance(4 * time.Minute)
		require.Equal(t, live, f.poll(busy, 0))
		require.Equal(t, live, f.poll(quiet, 100*time.Hour))
	}
}

func TestNothingRenewsTheLifetime(t *testing.T) {
	f := setup(t)
	f.SetPolicy("session.max_lifetime=10m")
	sign := f.Login("ann", "hr", anywhere)
	require.Equal(t, f.Clock.Now().Add(10*time.Minute).UTC(), sign.ExpiresAt)
	f.SetPolicy("session.max_lifetime=12h")
	for range 9 {
		f.Clock.Advance(time.Minute)
		require.Equal(t, live, f.poll(sign, 0))
	}
	require.Equal(t, sign.ExpiresAt, f.enter(sign, "crm").ExpiresAt)
	f.Clock.Advance(time.Minute)
	require.Equal(t, session.Expired, f.poll(sign, 0))
}

func TestASignLapsesWhileItsSessionLivesOn(t *testing.T) {
	f := setup(t)
	open := f.Login("ann", "hr", anywhere)
	closed := f.enter(open, "crm")
	for range 2 {
		f.Clock.Advance(3 * time.Minute)
		require.Equal(t, live, f.poll(open, 0))
	}
	require.NoError(t, f.Sweep())
	require.Equal(t, session.Expired, f.validate(closed))
	require.Equal(t, live, f.validate(f.enter(open, "crm")))

	require.True(t, f.logout("crm", closed))
	require.Equal(t, session.LoggedOut, f.validate(open))
}

func TestAnApplicationThatCannotPollHoldsTheSessionByTheIdleTimeout(t *testing.T) {
	f := setup(t)
	polling := f.Login("ann", "hr", anywhere)
	held, err := f.tryEnter(polling, "crm", true)
	require.NoError(t, err)
	f.Clock.Advance(59 * time.Minute)
	require.NoError(t, f.Sweep())
	require.Equal(t, live, f.validate(held))
	require.Equal(t, session.Expired, f.validate(polling))
	f.Clock.Advance(time.Minute)
	require.Equal(t, session.Expired, f.validate(held))
	_, err = f.tryEnter(polling, "hr", false)
	require.True(t, fault.Is(err, fault.Unauthenticated), err)
}

func TestPolicyAppliesAtOnceAndRevivesNothing(t *testing.T) {
	f := setup(t)
	sign := f.Login("ann", "hr", anywhere)
	f.Clock.Advance(time.Minute)
	f.SetPolicy("session.cache_timeout=30s")
	f.SetPolicy("session.cache_timeout=1h")
	f.Crash()
	require.Equal(t, session.Expired, f.validate(sign))
}

func TestReasonOutlivesTheSweepAndThenGoes(t *testing.T) {
	f := setup(t)
	expired, loggedOut := f.Login("ann", "hr", anywhere), f.Login("ann", "hr", anywhere)
	require.True(t, f.logout("hr", loggedOut))
	f.Clock.Advance(12 * time.Hour)
	require.NoError(t, f.Sweep())
	require.Equal(t, session.Expired, f.validate(expired))
	require.Equal(t, session.LoggedOut, f.validate(loggedOut))
	f.Clock.Advance(6 * time.Minute)
	require.NoError(t, f.Sweep())
	require.Equal(t, session.Unknown, f.validate(expired))
	require.Equal(t, session.Unknown, f.validate(loggedOut))
}

func TestACrashForgetsAtMostATenthOfTheCacheTimeout(t *testing.T) {
	f := setup(t)
	var signs []session.Issued
	for range 20 {
		signs = append(signs, f.Login("ann", "hr", anywhere))
	}
	require.NoError(t, f.Sessions.SaveDueTimes())
	f.Clock.Advance(4 * time.Minute)
	require.NoError(t, f.Sessions.SaveDueTimes())
	for _, sign := range signs {
		require.Equal(t, live, f.poll(sign, 0))
	}
	for range 30 * time.Second / session.SaveInterval {
		f.Clock.Advance(session.SaveInterval)
		require.NoError(t, f.Sessions.SaveDueTimes())
	}
	f.Crash()
	f.Clock.Advance(4*time.Minute + 29*time.Second)
	for _, sign := range signs {
		require.Equal(t, live, f.validate(sign))
	}
	f.Clock.Advance(time.Second)
	require.Equal(t, session.Expired, f.validate(signs[0]), "a restart renews nothing")
}
