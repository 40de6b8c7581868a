package keyadmin_test

import (
	"crypto/sha256"
	"fmt"
	"net/netip"
	"testing"
	"time"

	"github.com/google/uuid"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/authn"
	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/internal/domain/origin"
	"github.com/signhub/signhub/internal/domain/paging"
	"github.com/signhub/signhub/internal/testkit/coretest"
	"github.com/signhub/signhub/store"
)

func (f *fixture) signInWithPassword(login string) error {
	_, err := f.SignIn.StartSession(f.t.Context(), authn.Attempt{}, f.Passwords.Proof(login, coretest.Password), uuid.Nil)
	return err
}

func (f *fixture) discard() int {
	count, err := f.KeyAdmin.DiscardForgeries(f.t.Context(), actor.Local())
	require.NoError(f.t, err)
	return count
}

func TestWhoeverWritesToTheStoreCannotMakeAnAdministrator(t *testing.T) {
	t.Parallel()
	for name, forge := range map[string]func(*fixture, file){
		"by adding a role": func(f *fixture, s file) { s.set("users", f.eve.ID, "admin_roles", actor.Roles()) },
		"with no MAC": func(f *fixture, s file) {
			s.set("users", f.eve.ID, "admin_roles", actor.Roles())
			s.set("users", f.eve.ID, "_mac", nil)
		},
		"by copying a record": func(f *fixture, s file) { s.putRaw("users", f.eve.ID, s.raw("users", f.chief.ID)) },
	} {
		t.Run(name, func(t *testing.T) {
			f := newFixture(t)
			f.AddUser("ann", "Ann")
			f.forge(func(s file) { forge(f, s) })
			assert.Nil(t, f.user("eve"))
			require.Error(t, f.signInWithPassword("eve"))
			require.NoError(t, f.signInWithPassword("ann"))

			assert.Contains(t, f.findings()["store.forgery"], f.eve.ID)
			require.NoError(t, f.KeyAdmin.AuditForgeries())
			assert.Equal(t, 1, logged(t, f.Hub, "store.forgery"))
			assert.Equal(t, 1, f.discard())
			assert.NotContains(t, f.findings(), "store.forgery")
			assert.Equal(t, 1, logged(t, f.Hub, "store.discard"))
		})
	}
}

func TestAPasswordCannotBeCopiedOntoAnAdministrator(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	f.forge(func(s file) { s.set("users", f.chief.ID, "password", s.get("users", f.eve.ID)["password"]) })
	require.Nil(t, f.user("chief"))

	require.NoError(t, f.Identity.Recover(t.Context(), actor.Local(), "chief", coretest.Password))
	assert.Equal(t, 1, f.discard())
	assert.Equal(t, actor.Roles(), f.user("chief").AdminRoles)
}

func TestAForgedOrRemovedFactorIsNotTakenForNone(t *testing.T) {
	t.Parallel()
	for name, forge := range map[string]func(*fixture, file){
		"removed":   func(f *fixture, s file) { s.delete("factors", f.chief.ID) },
		"emptied":   func(f *fixture, s file) { s.set("factors", f.chief.ID, "sealed_seed", nil) },
		"another's": func(f *fixture, s file) { s.putRaw("factors", f.chief.ID, s.raw("factors", f.eve.ID)) },
	} {
		t.Run(name, func(t *testing.T) {
			f := newFixture(t)
			f.enrol("eve")
			f.forge(func(s file) { forge(f, s) })
			_, err := f.OTP.EnrolmentOf(f.chief)
			require.ErrorIs(t, err, store.ErrForged)
			require.ErrorIs(t, f.signInWithPassword("chief"), store.ErrForged)
			assert.Contains(t, f.findings()["store.forgery"], f.chief.ID)

			require.NoError(t, f.Identity.Recover(t.Context(), actor.Local(), "chief", "another long password"))
			enrolment, err := f.OTP.EnrolmentOf(f.chief)
			require.NoError(t, err)
			assert.False(t, enrolment.App)
			assert.NotContains(t, f.findings(), "store.forgery")
		})
	}
}

func TestASessionCannotBeRaisedOrGivenToAnother(t *testing.T) {
	t.Parallel()
	for _, member := range []string{"user", "level"} {
		f := newFixture(t)
		issued := f.Login("eve", "hr", origin.Origin{})
		id := issued.Sign.SessionID
		f.forge(func(s file) {
			require.Contains(t, s.get("sessions", id.String()), member)
			s.set("sessions", id.String(), member, map[string]any{"user": f.chief.ID, "level": 3}[member])
		})
		assert.Nil(t, f.Sessions.Visit(id, 0))
		status, err := f.Sessions.Validate("hr", issued.Text, origin.Origin{})
		require.NoError(t, err)
		assert.Nil(t, status.Sign)
	}
}

func TestNoSetupLinkCanBePlantedOrBroughtAbout(t *testing.T) {
	t.Parallel()
	for _, removeMark := range []bool{false, true} {
		f := newFixture(t)
		key := fmt.Sprintf("%x", sha256.Sum256([]byte("mine")))
		f.forge(func(s file) {
			s.put("setup_links", key, record{"key": key, "until": f.Clock.Now().Add(time.Hour)})
			s.delete("users", f.chief.ID)
			if removeMark {
				s.delete("set_up", "set_up")
			}
		})
		require.Error(t, f.Identity.CheckSetupToken("mine"))
		token, err := f.Identity.NewSetupToken()
		require.NoError(t, err)
		assert.Empty(t, token)
	}
}

func TestAnIndexCannotLeadALoginToAnAdministrator(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	f.forge(func(s file) { s.putRaw("users.login", "mole\x00"+f.chief.ID, []byte(f.chief.ID)) })
	assert.Nil(t, f.user("mole"))
	assert.Equal(t, 1, f.discard())
}

func TestAForgedPolicyApplicationOrGrantIsNotBelieved(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	f.AddApp("pay")
	f.forge(func(s file) {
		s.set("policy", "policy", "values", record{"level.password": "3"})
		s.set("apps", "pay", "name", "Mine")
		s.set("grants", s.keys("grants")[0], "roles", []string{"boss"})
	})
	assert.Equal(t, 1, f.Policy.Current().Levels.Password)
	assert.Nil(t, f.Apps.Live("pay"))
	grants, err := f.Identity.Grants(actor.Local(), "hr", paging.Request{})
	require.NoError(t, err)
	assert.Empty(t, grants.Items)
	require.ErrorIs(t, f.Policy.Set(actor.Local(), coretest.Settings("session.max_lifetime=1h")), store.ErrForged)

	assert.Equal(t, 3, f.discard())
	f.SetPolicy("session.max_lifetime=1h")
}

func TestARemovedPolicyIsNoticed(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	f.forge(func(s file) { s.delete("policy", "policy") })
	assert.Contains(t, f.findings()["store.forgery"], `"policy"`)
}

func TestAKindThatNobodyListedIsCoveredToo(t *testing.T) {
	t.Parallel()
	type token struct{ ID string }
	tokens := store.Declare("future_tokens", func(t *token) string { return t.ID })
	f := newFixture(t)
	f.forge(func(s file) { s.put("future_tokens", "mine", record{"ID": "mine"}) })
	require.NoError(t, f.DB.View(func(tx *store.Tx) error {
		assert.Nil(t, tokens.Get(tx, "mine"))
		return nil
	}))
}

func TestNoEditGetsTheRecordsAdoptedAgain(t *testing.T) {
	t.Parallel()
	for want, forge := range map[string]func(file){
		"set the version back": func(s file) { s.putRaw("meta", "format", []byte("1")) },
		"is not the one": func(s file) {
			s.putRaw("meta", "format", []byte("1"))
			s.set("keys", "ring", "sealed_roots", nil)
		},
		"key ring was removed": func(s file) { s.delete("keys", "ring") },
		"holds the keys":       func(s file) { s.set("keys", "ring", "_notes", nil) },
	} {
		f := newFixture(t)
		f.edit(forge)
		assert.ErrorContains(t, f.tryStart(), want)
	}
}

func TestDiscardingTakesEveryRoleAndAFreshSignIn(t *testing.T) {
	t.Parallel()
	h := coretest.New(t)
	_, err := h.KeyAdmin.DiscardForgeries(t.Context(), holding(actor.UserAdmin, actor.SecurityAdmin))
	require.ErrorContains(t, err, "AccessDenied")
	_, err = h.KeyAdmin.DiscardForgeries(t.Context(), actor.Actor{Roles: actor.Roles()})
	assert.ErrorContains(t, err, "StrongerAuthRequired")
}

func TestADroppedKeyTowardsDevicesDoesNotComeBackWhenItsRecordIsDeleted(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	require.NoError(t, f.Devices.Rotate(t.Context(), actor.Local(), true))
	f.rotateMaster()
	f.forge(func(s file) { s.delete("device_hub_keys", "keys") })
	_, err := f.Devices.Signer("")
	assert.ErrorIs(t, err, store.ErrForged)
	_, err = f.Devices.Create(actor.Local(), []string{"hr"}, 1, time.Hour)
	assert.ErrorIs(t, err, store.ErrForged)
}

func TestRemovingAUsersMarksLetsNoPlantedPasswordThroughAPromotion(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	f.Promote("eve", actor.UserAdmin)
	desk := f.user("eve").Actor(netip.Addr{})
	_, err := f.Identity.AddUser(t.Context(), desk, "added", "Added", coretest.Password, nil)
	require.NoError(t, err)
	row := identity.ImportRow{Settings: coretest.Settings("login=imported"), Password: coretest.Password}
	_, err = f.Identity.Import(t.Context(), desk, identity.Import{Rows: []identity.ImportRow{row}})
	require.NoError(t, err)
	ids := []string{f.user("added").ID, f.user("imported").ID}
	f.forge(func(s file) {
		for _, id := range ids {
			s.delete("marks", id)
		}
	})
	for _, login := range []string{"added", "imported"} {
		_, err := f.Identity.SetAdminRoles(actor.Local(), login, actor.Roles())
		require.ErrorIs(t, err, store.ErrForged, login)
	}
	f.SetUser("added", "disabled=true")
	require.NoError(t, f.Identity.Recover(t.Context(), actor.Local(), "added", "another long password"))

	require.Equal(t, 1, f.discard())
	change, err := f.Identity.SetAdminRoles(actor.Local(), "imported", actor.Roles())
	require.NoError(t, err)
	assert.True(t, change.PasswordCleared)
}

func TestRemovingTheEpochDoesNotSpoilTheNextEndOfEverySession(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	endEvery := func() {
		_, err := f.Sessions.RevokeEvery(actor.Local())
		require.NoError(t, err)
	}
	endEvery()
	endEvery()
	issued := f.Login("eve", "hr", origin.Origin{})
	f.forge(func(s file) { s.delete("session_epoch", "epoch") })
	endEvery()
	status, err := f.Sessions.Validate("hr", issued.Text, origin.Origin{})
	require.NoError(t, err)
	assert.Nil(t, status.Sign)
}
