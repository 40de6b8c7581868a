package session_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/session"
)

// listening returns a fixture whose machine runs on the test's clock.
func listening(t *testing.T) fixture {
	f := setup(t)
	f.MachineNow = f.Clock.Now
	f.Crash()
	f.Sessions.Listen()
	return f
}

func (f fixture) listenFor(span time.Duration) {
	for range span / time.Second {
		f.Clock.Advance(time.Second)
		f.Sessions.Listen()
	}
}

func TestAnOutageDoesNotCountAgainstTheCacheTimeout(t *testing.T) {
	for name, outage := range map[string]func(fixture){
		"a pause": func(f fixture) { f.Clock.Advance(10 * time.Minute) },
		"a stop": func(f fixture) {
			require.NoError(f.t, f.Sessions.SaveDueUptime())
			f.Clock.Advance(10 * time.Minute)
			f.Crash()
		},
	} {
		t.Run(name, func(t *testing.T) {
			f := listening(t)
			earlier := f.Login("ann", "hr", anywhere)
			f.listenFor(4 * time.Minute)
			hr := f.Login("ann", "hr", anywhere)
			f.listenFor(time.Minute)
			for range 2 {
				outage(f)
				require.Equal(t, live, f.validate(hr), "a poll may come before the hub has noticed")
				require.Equal(t, session.Expired, f.validate(earlier), "it had lapsed before")
				f.Sessions.Listen()
				f.listenFor(time.Minute)
			}
			// Each saving brings the outages back from the store, and none may count twice.
			require.NoError(t, f.Sessions.SaveUptime())
			require.NoError(t, f.Sessions.SaveUptime())
			f.Crash()
			f.listenFor(2*time.Minute - time.Second)
			require.Equal(t, live, f.validate(hr))
			f.listenFor(time.Second)
			require.Equal(t, session.Expired, f.validate(hr))
		})
	}
}

func TestTheOtherClocksRunOnInAnOutage(t *testing.T) {
	for _, policy := range []string{"session.idle_timeout=10m", "session.max_lifetime=10m"} {
		t.Run(policy, func(t *testing.T) {
			f := listening(t)
			f.SetPolicy(policy)
			hr := f.Login("ann", "hr", anywhere)
			f.Clock.Advance(10 * time.Minute)
			require.Equal(t, session.Expired, f.validate(hr))
		})
	}
}

func TestAStepOfTheHubsClockAloneIsNoOutage(t *testing.T) {
	f := setup(t)
	stopped := f.Now()
	f.MachineNow = func() time.Time { return stopped }
	f.Crash()
	f.Sessions.Listen()
	hr := f.Login("ann", "hr", anywhere)
	f.Clock.Advance(5 * time.Minute)
	require.Equal(t, session.Expired, f.validate(hr))
}
