package session_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/session"
)

func (f fixture) pollKey(sign session.Issued, poll session.KeyPoll) session.Status {
	f.t.Helper()
	status, err := f.Sessions.PollKey(sign.Sign.AppID, sign.Sign.Key, poll)
	require.Equal(f.t, live, f.reason(status, err))
	return status
}

func TestAHoldLastsUntilTheIdleTimeoutAndSurvivesARestart(t *testing.T) {
	f := setup(t)
	hr := f.Login("ann", "hr", anywhere)
	crm := f.enter(hr, "crm")
	f.Clock.Advance(time.Second)
	f.pollKey(hr, session.KeyPoll{Hold: true})
	f.pollKey(crm, session.KeyPoll{})
	require.NoError(t, f.Sessions.SaveAllTimes())
	f.Crash()
	f.Clock.Advance(time.Hour - time.Second)
	require.Equal(t, live, f.validate(hr))
	require.Equal(t, session.Expired, f.validate(crm))
	f.Clock.Advance(time.Second)
	require.Equal(t, session.Expired, f.validate(hr))
}

func TestAHeartbeatEndsItsApplicationsHolds(t *testing.T) {
	f := setup(t)
	first := f.Login("ann", "hr", anywhere)
	second := f.enter(first, "hr")
	f.pollKey(first, session.KeyPoll{Hold: true})
	f.pollKey(second, session.KeyPoll{Hold: true})
	f.Clock.Advance(20 * time.Minute)
	require.NoError(t, f.Sweep())
	f.pollKey(second, session.KeyPoll{})
	f.Clock.Advance(5 * time.Minute)
	require.NoError(t, f.Sweep())
	ended, _, err := f.Sessions.Tombstones(t.Context(), "hr", "0")
	require.NoError(t, err)
	require.Len(t, ended, 2)
}

func TestAskingAboutANewAddressEndsNoHold(t *testing.T) {
	f := setup(t)
	hr := f.Login("ann", "hr", office)
	f.pollKey(hr, session.KeyPoll{Hold: true})
	require.Equal(t, hr.Text, f.renew(hr, office, 0).Text)
	f.Clock.Advance(20 * time.Minute)
	require.Equal(t, live, f.validate(hr))
}

func TestAHoldComesTooLateForASignThatHasLapsed(t *testing.T) {
	f := setup(t)
	hr, _ := f.lapsed()
	for range 2 {
		status, err := f.Sessions.PollKey("hr", hr.Sign.Key, session.KeyPoll{Hold: true, Warn: true})
		require.Equal(t, session.Expired, f.reason(status, err))
	}
}

func TestAnExchangedSignHoldsNothing(t *testing.T) {
	f := setup(t)
	f.setApp("crm", "exchange_from=hr")
	exchanged, err := f.Sessions.Exchange(f.Login("ann", "hr", anywhere).Sign, "crm")
	require.NoError(t, err)
	f.pollKey(exchanged, session.KeyPoll{Hold: true})
	f.Clock.Advance(5 * time.Minute)
	require.Equal(t, session.Expired, f.validate(exchanged))
}

func TestAPollIsWarnedOfAnIdleEnding(t *testing.T) {
	f := setup(t)
	f.setApp("crm", "idle_timeout=30m")
	hr := f.Login("ann", "hr", anywhere)
	crm := f.enter(hr, "crm")
	idle := session.KeyPoll{Idle: time.Hour, Warn: true}
	f.workIn(crm, 27*time.Minute, time.Hour)
	hr = f.renew(hr, anywhere, time.Hour)
	require.Zero(t, f.pollKey(hr, idle).IdleIn)
	f.Clock.Advance(time.Minute)
	require.Equal(t, 2*time.Minute, f.pollKey(hr, idle).IdleIn, "the stricter application decides")
	require.Zero(t, f.pollKey(hr, session.KeyPoll{Idle: time.Hour}).IdleIn, "it did not ask")
	f.poll(crm, 0)
	require.Zero(t, f.pollKey(hr, idle).IdleIn, "the user is at work elsewhere")
}
