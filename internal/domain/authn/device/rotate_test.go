package device_test

import (
	"context"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/authn/device"
	"github.com/signhub/signhub/internal/domain/origin"
	"github.com/signhub/signhub/internal/domain/paging"
	"github.com/signhub/signhub/internal/domain/session"
	"github.com/signhub/signhub/internal/testkit/coretest"
	"github.com/signhub/signhub/internal/wire/deviceproof"
)

const (
	keepOld = false
	dropOld = true
)

func create(t *testing.T, hub *coretest.Hub, count int, life time.Duration) []device.NewKey {
	made, err := hub.Devices.Create(actor.Local(), []string{"notes"}, count, life)
	require.NoError(t, err)
	return made
}

// answersUnder reports whether the hub proves the key that a key file names.
func answersUnder(t *testing.T, hub *coretest.Hub, key device.NewKey) bool {
	signer, err := hub.Devices.Signer(key.HubKeyID)
	if err != nil {
		require.ErrorContains(t, err, "enrol again")
		return false
	}
	signature, err := signer.SignChallenge("ours", "theirs")
	require.NoError(t, err)
	statement := deviceproof.Statement{Purpose: deviceproof.HubChallenge, Nonce: "ours", Subject: "theirs"}
	return statement.SignedBy(key.HubKey, signature)
}

func TestOnlyAFreshSecurityAdministratorRotatesTheKeyTowardsDevices(t *testing.T) {
	hub, made := setUp(t)
	others := actor.Actor{Roles: []actor.Role{actor.UserAdmin, actor.Auditor}, Fresh: true}
	require.ErrorContains(t, hub.Devices.Rotate(t.Context(), others, dropOld), "security-admin")
	stale := actor.Actor{Roles: actor.Roles()}
	require.ErrorContains(t, hub.Devices.Rotate(t.Context(), stale, dropOld), "StrongerAuthRequired")
	require.True(t, answersUnder(t, hub, made[0]))
	require.NoError(t, hub.Devices.Rotate(t.Context(), actor.Local(), keepOld))
	require.Len(t, hub.Details("key.rotate_device"), 1)
}

func TestEachDeviceIsAnsweredUnderTheKeyThatItPinsUntilItExpires(t *testing.T) {
	hub, made := setUp(t)
	first := made[0]
	require.NoError(t, hub.Devices.Rotate(t.Context(), actor.Local(), keepOld))
	second := create(t, hub, 1, 2*time.Hour)[0]
	require.NoError(t, hub.Devices.Rotate(t.Context(), actor.Local(), keepOld))
	third := create(t, hub, 1, time.Hour)[0]
	require.NotEqual(t, first.HubKey, second.HubKey)
	require.NotEqual(t, second.HubKey, third.HubKey)

	require.NoError(t, hub.KeyAdmin.RotateMaster(t.Context(), actor.Local()))
	hub.Crash()
	hub.Clock.Advance(59 * time.Minute)
	require.NoError(t, hub.Devices.TendHubKeys(t.Context()))
	for _, key := range []device.NewKey{first, second, third} {
		require.True(t, answersUnder(t, hub, key))
		g := newGadget(t, hub)
		require.NoError(t, g.enroll(key.Serial))
		_, err := g.login("notes")
		require.NoError(t, err)
	}

	hub.Clock.Advance(2 * time.Minute)
	require.NoError(t, hub.Devices.TendHubKeys(t.Context()))
	require.False(t, answersUnder(t, hub, first))
	require.True(t, answersUnder(t, hub, second))
	hub.Clock.Advance(time.Hour)
	require.NoError(t, hub.Devices.TendHubKeys(t.Context()))
	require.False(t, answersUnder(t, hub, second))
	require.True(t, answersUnder(t, hub, third))
}

func TestDroppingTheEarlierKeysBlocksEveryDeviceThatPinsThem(t *testing.T) {
	hub, made := setUp(t)
	native := newGadget(t, hub)
	require.NoError(t, native.enroll(made[0].Serial))
	issued, err := native.login("notes")
	require.NoError(t, err)
	browser := newGadget(t, hub)
	browser.inBrowser = true
	require.NoError(t, browser.enroll(made[1].Serial))
	require.NoError(t, hub.Devices.Rotate(t.Context(), actor.Local(), keepOld))
	const moreThanOneTransaction = 450
	unused := create(t, hub, moreThanOneTransaction, time.Hour)[0]

	require.NoError(t, hub.Devices.Rotate(t.Context(), actor.Local(), dropOld))
	require.False(t, answersUnder(t, hub, made[0]))
	require.False(t, answersUnder(t, hub, unused))
	status, err := hub.Sessions.Validate("notes", issued.Text, origin.Origin{})
	require.NoError(t, err)
	require.Equal(t, session.Revoked, status.Reason)
	for state, want := range map[string]int{device.StateUnused: 0, device.StateActive: 1} {
		page, err := hub.Devices.List(actor.Local(), state, paging.Request{})
		require.NoError(t, err)
		require.Len(t, page.Items, want, state)
	}
	_, err = browser.login("notes")
	require.NoError(t, err, "a browser pins no key")

	later := create(t, hub, 1, time.Hour)[0]
	require.True(t, answersUnder(t, hub, later))
	require.NoError(t, newGadget(t, hub).enroll(later.Serial))
}

func TestADropThatIsCutShortRefusesDevicesAtOnceAndIsFinishedLater(t *testing.T) {
	hub, made := setUp(t)
	g := newGadget(t, hub)
	require.NoError(t, g.enroll(made[0].Serial))
	issued, err := g.login("notes")
	require.NoError(t, err)
	code, err := hub.Devices.LinkCode(g.answer(deviceproof.NewLinkCode, ""))
	require.NoError(t, err)
	ended, cancel := context.WithCancel(t.Context())
	cancel()
	require.ErrorContains(t, hub.Devices.Rotate(ended, actor.Local(), dropOld), "will go on")

	_, err = g.login("notes")
	require.ErrorContains(t, err, "InvalidCredentials")
	require.ErrorContains(t, newGadget(t, hub).enroll(made[1].Serial), "InvalidCredentials")
	later := newGadget(t, hub)
	require.NoError(t, later.enroll(create(t, hub, 1, time.Hour)[0].Serial))
	_, err = hub.Devices.Link(later.answer(deviceproof.Link, code), code)
	require.ErrorContains(t, err, "the link code is wrong")

	hub.Crash()
	require.NoError(t, hub.Devices.TendHubKeys(t.Context()))
	status, err := hub.Sessions.Validate("notes", issued.Text, origin.Origin{})
	require.NoError(t, err)
	require.Equal(t, session.Revoked, status.Reason)
	_, err = later.login("notes")
	require.NoError(t, err)
}
