package admintoken_test

import (
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/admintoken"
	"github.com/signhub/signhub/internal/domain/authn"
	"github.com/signhub/signhub/internal/testkit/coretest"
)

const day = 24 * time.Hour

var script = netip.MustParseAddr("192.0.2.7")

// A fixture has the administrator chief, who holds the roles that change things.
type fixture struct {
	*coretest.Hub
	t *testing.T
}

func newFixture(t *testing.T) fixture {
	t.Parallel()
	f := fixture{Hub: coretest.New(t), t: t}
	f.AddUser("chief", "Chief")
	f.Promote("chief", actor.UserAdmin, actor.SecurityAdmin)
	return f
}

func (f fixture) as(login string) actor.Actor {
	by, err := f.SignIn.CheckAdministrator(f.t.Context(), authn.Attempt{}, f.Passwords.Proof(login, coretest.Password))
	require.NoError(f.t, err)
	return by
}

func (f fixture) create(by actor.Actor, name string, roles ...actor.Role) string {
	_, secret, err := f.AdminTokens.Create(by, name, roles, day)
	require.NoError(f.t, err)
	return secret
}

func (f fixture) holder(secret string) actor.Actor {
	by, err := f.AdminTokens.Authenticate(f.t.Context(), secret, script)
	require.NoError(f.t, err)
	return by
}

func (f fixture) refusal(secret string) error {
	by, err := f.AdminTokens.Authenticate(f.t.Context(), secret, script)
	require.Empty(f.t, by)
	return err
}

func TestATokenHasNoRoleThatItsMakerLacks(t *testing.T) {
	f := newFixture(t)
	_, _, err := f.AdminTokens.Create(f.as("chief"), "more", []actor.Role{actor.Auditor}, day)
	require.ErrorContains(t, err, "AccessDenied")

	narrow := f.create(f.as("chief"), "narrow", actor.UserAdmin)
	wide := f.create(f.as("chief"), "wide", actor.UserAdmin, actor.SecurityAdmin)
	require.Equal(t, []actor.Role{actor.UserAdmin}, f.holder(narrow).Roles)
	f.Promote("chief", actor.SecurityAdmin)
	f.Promote("chief", actor.Roles()...)
	require.Equal(t, []actor.Role{actor.SecurityAdmin}, f.holder(wide).Roles)
	require.ErrorIs(t, f.refusal(narrow), admintoken.ErrWrong)
}

func TestATokenIsNeverFreshOrLocal(t *testing.T) {
	f := newFixture(t)
	by := f.holder(f.create(actor.Local(), "all", actor.Roles()...))
	require.ErrorContains(t, by.RequireFresh("a deed"), "not an admin token")
	_, _, err := f.AdminTokens.Create(by, "child", by.Roles, day)
	require.ErrorContains(t, err, "AccessDenied")
	require.ErrorContains(t, f.Identity.Recover(t.Context(), by, "chief", coretest.Password), "AccessDenied")
}

func TestMakingATokenTakesAFreshSignInANameRolesAndAnExpiry(t *testing.T) {
	f := newFixture(t)
	stale := f.as("chief")
	stale.Fresh = false
	roles := []actor.Role{actor.UserAdmin}
	create := func(by actor.Actor, name string, roles []actor.Role, life time.Duration) error {
		_, _, err := f.AdminTokens.Create(by, name, roles, life)
		return err
	}
	require.ErrorContains(t, create(stale, "a", roles, day), "StrongerAuthRequired")
	require.ErrorContains(t, create(actor.Local(), " ", roles, day), "name")
	require.ErrorContains(t, create(actor.Local(), "a", nil, day), "one or more of the roles")
	require.ErrorContains(t, create(actor.Local(), "a", []actor.Role{actor.Auditor, "root"}, day), "one or more of the roles")
	require.ErrorContains(t, create(actor.Local(), "a", roles, 0), "must expire")
	require.ErrorContains(t, create(actor.Local(), "a", roles, 731*day), "must expire")
	require.NoError(t, create(actor.Local(), "a", roles, day))
	require.ErrorContains(t, create(actor.Local(), "a", roles, day), "Conflict")
}

func TestATokenExpiresAndTheDoctorSaysSoFirst(t *testing.T) {
	f := newFixture(t)
	secret := f.create(actor.Local(), "nightly", actor.Auditor)
	f.Clock.Advance(day - time.Second)
	f.holder(secret)
	found, err := f.AdminTokens.Examine(t.Context())
	require.NoError(t, err)
	require.Len(t, found, 1)
	f.Clock.Advance(time.Second)
	require.ErrorContains(t, f.refusal(secret), "expired")
}

func TestAWrongTokenIsRefusedAndAudited(t *testing.T) {
	f := newFixture(t)
	secret := f.create(actor.Local(), "nightly", actor.Auditor)
	wrong := []string{"", "signhub_token_", secret + "A", secret[:len(secret)-1], strings.ToLower(secret)}
	for _, text := range wrong {
		require.ErrorIs(t, f.refusal(text), admintoken.ErrWrong)
	}
	require.Len(t, f.Details("sign_in.failure"), len(wrong))
}

func TestOnlyAHashIsStoredAndTheLastUseIsListed(t *testing.T) {
	f := newFixture(t)
	secret := f.create(actor.Local(), "nightly", actor.Auditor)
	for range 2 {
		f.Clock.Advance(time.Minute)
		f.holder(secret)
	}
	all, err := f.AdminTokens.List(actor.Local())
	require.NoError(t, err)
	require.Equal(t, f.Now().UTC(), all[0].LastUse.At)
	require.Equal(t, script, all[0].LastUse.IP)
	require.Equal(t, []string{"admin token nightly"}, f.Details("sign_in"))

	stored, err := os.ReadFile(filepath.Join(f.Dir, "signhub.db"))
	require.NoError(t, err)
	require.Contains(t, string(stored), all[0].ID)
	require.NotContains(t, string(stored), secret[len(secret)-20:])
}

func TestATokenIsRevokedOnlyByItsMakerOrAnEqual(t *testing.T) {
	f := newFixture(t)
	for login, role := range map[string]actor.Role{"desk": actor.UserAdmin, "reader": actor.Auditor} {
		f.AddUser(login, login)
		f.Promote(login, role)
	}
	senior := f.create(f.as("chief"), "senior", actor.UserAdmin, actor.SecurityAdmin)
	f.create(actor.Local(), "export", actor.Auditor)
	require.ErrorContains(t, f.AdminTokens.Revoke(f.as("desk"), "senior"), "AccessDenied")
	require.ErrorContains(t, f.AdminTokens.Revoke(f.as("reader"), "export"), "AccessDenied")
	f.create(f.as("reader"), "own", actor.Auditor)
	require.NoError(t, f.AdminTokens.Revoke(f.as("reader"), "own"))

	require.NoError(t, f.AdminTokens.Revoke(actor.Local(), f.holder(senior).TokenID))
	require.ErrorIs(t, f.refusal(senior), admintoken.ErrWrong)
	require.ErrorContains(t, f.AdminTokens.Revoke(actor.Local(), "senior"), "NotFound")
}

func TestATokenDoesNotOutliveWhatLetItsMakerIn(t *testing.T) {
	for name, change := range map[string]func(fixture){
		"disabled": func(f fixture) { f.SetUser("chief", "disabled=true") },
		"deleted":  func(f fixture) { require.NoError(f.t, f.Identity.DeleteUser(actor.Local(), "chief")) },
		"enrolled": func(f fixture) { f.Enrol("chief") },
		"enrolled and removed": func(f fixture) {
			f.Enrol("chief")
			require.NoError(f.t, f.OTP.RemoveApp(actor.Local(), "chief"))
		},
		"level": func(f fixture) { f.SetPolicy("console.min_level=2") },
		"password": func(f fixture) {
			require.NoError(f.t, f.Identity.SetPassword(f.t.Context(), actor.Local(), "chief", coretest.Password, false))
		},
	} {
		t.Run(name, func(t *testing.T) {
			f := newFixture(t)
			secret := f.create(f.as("chief"), "planted", actor.UserAdmin)
			f.holder(secret)
			change(f)
			require.Error(t, f.refusal(secret))
		})
	}
}

func TestASessionsTokenIsFreshForTenMinutesAndEndsWithItsSession(t *testing.T) {
	f := newFixture(t)
	attempt := authn.Attempt{Code: f.Enrol("chief")()}
	secret, err := f.AdminTokens.SignIn(t.Context(), attempt, f.Passwords.Proof("chief", coretest.Password))
	require.NoError(t, err)
	lasting := f.create(f.holder(secret), "lasting", actor.UserAdmin)
	for range 5 {
		require.True(t, f.holder(secret).Fresh)
		f.Clock.Advance(2 * time.Minute)
	}
	require.False(t, f.holder(secret).Fresh)
	require.ErrorContains(t, f.refusal(secret+"A"), "Unauthenticated")

	_, err = f.Sessions.Revoke(actor.Local(), "", "chief")
	require.NoError(t, err)
	require.ErrorContains(t, f.refusal(secret), "has ended")
	require.Equal(t, "chief", f.holder(lasting).Login)
}
