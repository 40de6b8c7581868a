package identity

import (
	"net/netip"
	"testing"
	"time"

	"github.com/google/uuid"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/store"
)

// as returns the user as an actor who has just signed in.
func (f *fixture) as(login string) actor.Actor {
	by := f.user(login).Actor(netip.Addr{})
	by.Fresh = true
	return by
}

func (f *fixture) setRoles(by actor.Actor, login string, roles ...actor.Role) RoleChange {
	f.t.Helper()
	change, err := f.SetAdminRoles(by, login, roles)
	require.NoError(f.t, err)
	return change
}

func (f *fixture) addAdmin(login string, roles ...actor.Role) actor.Actor {
	f.addUser(login, login)
	f.setRoles(root, login, roles...)
	return f.as(login)
}

// addPuppet has the actor add a user and give them the actor's own roles.
func (f *fixture) addPuppet(by actor.Actor, login string, settings ...string) actor.Actor {
	require.NoError(f.t, errOf(f.AddUser(f.t.Context(), by, login, login, goodPassword, values(settings...))))
	f.setRoles(by, login, by.Roles...)
	return f.as(login)
}

func (f *fixture) importRow(by actor.Actor, password string, settings ...string) error {
	return errOf(f.Import(f.t.Context(), by, Import{Rows: []ImportRow{{Settings: values(settings...), Password: password}}}))
}

func nothing(*store.Tx, *User) error { return nil }

func TestAJuniorCannotStripASenior(t *testing.T) {
	f := newFixture(t)
	f.addAdmin("senior", actor.Roles()...)
	desk := f.addAdmin("desk", actor.UserAdmin)
	guard := f.addAdmin("guard", actor.SecurityAdmin)
	require.NoError(t, f.grant("senior", "", "approver"))
	for _, err := range []error{
		errOf(f.SetAdminRoles(desk, "senior", []actor.Role{actor.SecurityAdmin, actor.Auditor})),
		errOf(f.SetAdminRoles(guard, "senior", []actor.Role{actor.UserAdmin, actor.Auditor})),
		f.update(desk, "senior", "ends_at=2001-01-01"),
		f.update(desk, "senior", "disabled=true"),
		f.DeleteUser(desk, "senior"),
		f.ClearCredentials(desk, "senior"),
		f.Manage(desk, "senior", "test", nothing),
		f.RemoveGrant(guard, "senior", "crm"),
		errOf(f.AddGrant(guard, Grant{AppID: "crm", Subject: "senior"})),
	} {
		refused(t, err, fault.AccessDenied, "does not hold, because senior holds that role")
	}
	refused(t, f.importRow(desk, "", "login=senior", "disabled=true"), fault.AccessDenied, "does not hold")
	assert.Equal(t, actor.Roles(), f.user("senior").AdminRoles)
}

func TestARoleThatASecurityAdministratorHandsOnDoesNotPreventADisabling(t *testing.T) {
	f := newFixture(t)
	desk := f.addAdmin("desk", actor.UserAdmin)
	guard := f.addAdmin("guard", actor.SecurityAdmin)
	f.setRoles(guard, "ann", actor.SecurityAdmin)
	f.setRoles(f.as("ann"), "bob", actor.SecurityAdmin)

	refused(t, f.SetPassword(t.Context(), desk, "ann", goodPassword, false), fault.AccessDenied, "security-admin")
	refused(t, f.update(desk, "ann", "disabled=true", "email=desk@example.org"), fault.AccessDenied, "security-admin")
	require.NoError(t, f.update(desk, "ann", "disabled=true"))
	refused(t, f.update(desk, "ann", "disabled=false"), fault.AccessDenied, "security-admin")

	f.setRoles(root, "bob", actor.SecurityAdmin)
	refused(t, f.update(desk, "bob", "disabled=true"), fault.AccessDenied, "security-admin")
}

var raisings = []string{
	"group=finance", "attr.clearance=high", "login=boss", "email=boss@example.org", "ends_at=", "ends_at=2200-01-01",
}

func TestAUserAdministratorCannotRaiseTheirOwnAccess(t *testing.T) {
	f := newFixture(t)
	desk := f.addAdmin("desk", actor.UserAdmin)
	require.NoError(t, f.update(root, "desk", "ends_at=2100-01-01"))
	for _, raising := range raisings {
		refused(t, f.update(desk, "desk", raising), fault.AccessDenied, "their own")
	}
	refused(t, f.importRow(desk, "", "login=desk", "group=finance"), fault.AccessDenied, "their own")
	assert.NoError(t, f.update(desk, "desk", "name=Help Desk", "login=Desk", "ends_at=2099-01-01"))
}

func TestAnAdministratorOfOnesOwnMakingCountsAsOneself(t *testing.T) {
	f := newFixture(t)
	desk := f.addAdmin("desk", actor.UserAdmin)
	peer := f.addAdmin("peer", actor.UserAdmin)
	f.addAdmin("taken", actor.UserAdmin)
	require.NoError(t, f.SetPassword(t.Context(), desk, "taken", goodPassword, false))
	puppet := f.addPuppet(desk, "puppet")
	second := f.addPuppet(puppet, "second")
	f.setRoles(desk, "ann", actor.UserAdmin)
	require.NoError(t, f.update(root, "desk", "ends_at=2100-01-01"))

	for _, by := range []actor.Actor{puppet, second, f.as("taken"), f.as("ann")} {
		for _, raising := range raisings {
			refused(t, f.update(by, "desk", raising), fault.AccessDenied, "behind both accounts")
		}
	}
	refused(t, f.update(desk, "puppet", "group=finance"), fault.AccessDenied, "behind both accounts")
	refused(t, f.update(second, "taken", "group=finance"), fault.AccessDenied, "behind both accounts")
	assert.NoError(t, f.update(peer, "desk", "group=finance"), "a peer of the same standing may")
	assert.NoError(t, f.update(puppet, "peer", "group=finance"))

	// Neither clearing the puppet nor taking the maker's role away for a while hides the tie.
	require.NoError(t, f.ClearCredentials(second, "taken"))
	refused(t, f.update(f.as("taken"), "desk", "group=board"), fault.AccessDenied, "behind both accounts")
	f.setRoles(puppet, "desk")
	refused(t, f.update(puppet, "desk", "group=board"), fault.AccessDenied, "behind both accounts")
	refused(t, errOf(f.SetAdminRoles(puppet, "desk", puppet.Roles)), fault.AccessDenied, "behind both accounts")
	require.NoError(t, f.update(root, "desk", "disabled=true", "must_change_password=true"))
	refused(t, f.update(puppet, "desk", "disabled=false"), fault.AccessDenied, "behind both accounts")
	refused(t, f.update(puppet, "desk", "must_change_password=false"), fault.AccessDenied, "behind both accounts")
}

func TestAPasswordFromAnAdministratorOfOnesMakingIsAsGoodAsOnesOwn(t *testing.T) {
	f := newFixture(t)
	f.setRoles(f.addAdmin("desk", actor.UserAdmin), "ann", actor.UserAdmin)
	require.NoError(t, f.SetPassword(t.Context(), f.as("ann"), "bob", goodPassword, false))
	f.setRoles(root, "bob", actor.UserAdmin)
	refused(t, f.update(f.as("bob"), "desk", "group=finance"), fault.AccessDenied, "behind both accounts")
}

func TestAFullAdministratorTiesNobodyTogether(t *testing.T) {
	f := newFixture(t)
	chief := f.addAdmin("chief", actor.Roles()...)
	for login, role := range map[string]actor.Role{"one": actor.UserAdmin, "two": actor.UserAdmin, "guard": actor.SecurityAdmin} {
		require.NoError(t, errOf(f.AddUser(t.Context(), chief, login, login, goodPassword, values("phone=+1 555 0100"))))
		assert.Empty(t, f.setRoles(chief, login, role).Warning())
	}
	assert.NoError(t, f.update(f.as("one"), "two", "group=finance"))
	assert.NoError(t, errOf(f.AddGrant(f.as("guard"), Grant{AppID: "crm", Subject: "chief"})))
	assert.NoError(t, f.update(chief, "chief", raisings[:4]...))
	assert.NoError(t, errOf(f.AddGrant(chief, Grant{AppID: "crm", Subject: "boss", Account: "root"})))
}

func TestAnAdministratorCannotOutstayTheirEndDateInAnotherAccount(t *testing.T) {
	f := newFixture(t)
	desk := f.addAdmin("desk", actor.UserAdmin)
	f.addAdmin("peer", actor.UserAdmin)
	require.NoError(t, f.update(root, "desk", "ends_at=2100-01-01"))
	refused(t, errOf(f.SetAdminRoles(desk, "ann", desk.Roles)), fault.AccessDenied, "ends before")
	refused(t, f.SetPassword(t.Context(), desk, "peer", goodPassword, false), fault.AccessDenied, "ends before")
	refused(t, f.Manage(desk, "peer", "test", nothing), fault.AccessDenied, "ends before")
	refused(t, f.update(desk, "peer", "phone=+1 555 0100"), fault.AccessDenied, "ends before")
	f.addPuppet(desk, "puppet", "ends_at=2100-01-01")

	require.NoError(t, f.SetPassword(t.Context(), desk, "bob", goodPassword, false))
	assert.True(t, f.setRoles(root, "bob", actor.UserAdmin).PasswordCleared)
}

func TestASecurityAdministratorCannotNameThemselvesInAGrant(t *testing.T) {
	f := newFixture(t)
	guard := f.addAdmin("guard", actor.SecurityAdmin)
	f.setRoles(guard, "ann", actor.SecurityAdmin)
	grant := func(by actor.Actor, subject string) error {
		return errOf(f.AddGrant(by, Grant{AppID: "crm", Subject: subject}))
	}
	refused(t, grant(guard, "guard"), fault.AccessDenied, "their own grants")
	refused(t, grant(f.as("ann"), "guard"), fault.AccessDenied, "behind both accounts")
	refused(t, grant(guard, "ann"), fault.AccessDenied, "behind both accounts")
	assert.NoError(t, grant(guard, "bob"))
	assert.NoError(t, grant(guard, "everyone"))
}

func TestRolesAndAdministratorsCredentialsNeedAFreshSignIn(t *testing.T) {
	f := newFixture(t)
	f.addAdmin("peer", actor.UserAdmin)
	stale := f.addAdmin("chief", actor.Roles()...)
	stale.Fresh = false
	token := stale
	token.TokenID = "t"
	for by, code := range map[*actor.Actor]fault.Code{&stale: fault.StrongerAuthRequired, &token: fault.AccessDenied} {
		refused(t, errOf(f.SetAdminRoles(*by, "ann", actor.Roles())), code, "a change of roles")
		changes := func(login string) []error {
			return []error{
				f.SetPassword(t.Context(), *by, login, goodPassword, false),
				f.update(*by, login, "phone=+1 555 0100"),
				f.update(*by, login, "email=other@example.org"),
				f.Manage(*by, login, "test", nothing),
				f.ManageRemoval(*by, login, "test", nothing),
				f.ClearCredentials(*by, login),
			}
		}
		for _, err := range append(changes("chief"), changes("peer")...) {
			refused(t, err, code, "an administrator's credentials")
		}
		for _, err := range changes("ann") {
			assert.NoError(t, err)
		}
		assert.NoError(t, f.update(*by, "peer", "name=Peer"))
	}
	require.NoError(t, f.ClearCredentials(root, "peer"))
	refused(t, f.importRow(stale, goodPassword, "login=peer"), fault.StrongerAuthRequired, "an administrator's credentials")
}

func TestAPromotionClearsWhatALesserAdministratorMayHaveKept(t *testing.T) {
	for name, c := range map[string]struct {
		deed              func(f *fixture, desk actor.Actor) error
		cleared, password bool
	}{
		"a password": {func(f *fixture, by actor.Actor) error {
			return f.SetPassword(f.t.Context(), by, "ann", goodPassword, true)
		}, true, true},
		"an imported password": {func(f *fixture, by actor.Actor) error {
			require.NoError(f.t, f.ClearCredentials(by, "ann"))
			return f.importRow(by, goodPassword, "login=ann")
		}, true, true},
		"a new user under the name": {func(f *fixture, by actor.Actor) error {
			require.NoError(f.t, f.update(by, "ann", "login=former"))
			return errOf(f.AddUser(f.t.Context(), by, "ann", "Ann", goodPassword, nil))
		}, true, true},
		"a credential":        {func(f *fixture, by actor.Actor) error { return f.Manage(by, "ann", "test", nothing) }, true, false},
		"a phone":             {func(f *fixture, by actor.Actor) error { return f.update(by, "ann", "phone=+1 555 0100") }, true, false},
		"a removal":           {func(f *fixture, by actor.Actor) error { return f.ManageRemoval(by, "ann", "test", nothing) }, false, false},
		"a group and address": {func(f *fixture, by actor.Actor) error { return f.update(by, "ann", "group=a", "email=a@example.org") }, false, false},
	} {
		t.Run(name, func(t *testing.T) {
			f := newFixture(t)
			require.NoError(t, c.deed(f, f.addAdmin("desk", actor.UserAdmin)))
			// The mark outlives a change by the user, since the help desk could have made it.
			f.inTx(func(tx *store.Tx) { f.SetOwnPassword(tx, UserByLogin(tx, "ann"), "hash", netip.Addr{}, uuid.Nil) })
			assert.Empty(t, f.setRoles(root, "ann", actor.UserAdmin).Warning(), "the help desk gains nothing by this")

			f.changes = nil
			change := f.setRoles(root, "ann", actor.UserAdmin, actor.SecurityAdmin)
			ann := f.user("ann")
			assert.Equal(t, c.password, !ann.HasPassword())
			assert.Empty(t, ann.Phone)
			assert.Contains(t, f.changes, Change{UserID: ann.ID, Promoted: true})
			if !c.cleared {
				assert.Empty(t, change.Warning())
				assert.NotContains(t, f.changes, Change{UserID: ann.ID, Cleared: true})
				return
			}
			assert.Contains(t, change.Warning(), "desk could sign in as ann")
			assert.Contains(t, f.changes, Change{UserID: ann.ID, Cleared: true})
			assert.Empty(t, f.setRoles(root, "ann", actor.Roles()...).Warning(), "it is cleared only once")
		})
	}
}

func TestAPromotionAlsoShutsOutAFormerAdministratorAndAToken(t *testing.T) {
	f := newFixture(t)
	chief := f.addAdmin("chief", actor.Roles()...)
	token := chief
	token.Fresh = false
	token.TokenID = "t"
	require.NoError(t, f.SetPassword(t.Context(), token, "ann", goodPassword, false))
	assert.True(t, f.setRoles(chief, "ann", actor.UserAdmin).PasswordCleared)

	require.NoError(t, f.SetPassword(t.Context(), chief, "bob", goodPassword, false))
	known, err := f.KnownTo(root, f.user("bob").ID)
	require.NoError(t, err)
	assert.Equal(t, []string{"chief"}, known)
	f.setRoles(root, "chief", actor.Auditor)
	assert.True(t, f.setRoles(root, "bob", actor.UserAdmin).PasswordCleared)
}

func TestACertificateIsNotMappedByAnAddressThatALesserAdministratorChose(t *testing.T) {
	f := newFixture(t)
	desk := f.addAdmin("desk", actor.UserAdmin)
	allowed := func(login string) (ok bool) {
		f.inTx(func(tx *store.Tx) { ok = f.AllowMapping(tx, UserByLogin(tx, login).ID) })
		return ok
	}
	require.NoError(t, f.update(desk, "ann", "email=desk@example.org"))
	require.NoError(t, f.update(desk, "bob", "login=desk@corp"))
	assert.True(t, allowed("ann"))
	assert.Equal(t, []string{"desk"}, f.setRoles(root, "ann", actor.SecurityAdmin).ClearedFor)
	assert.False(t, allowed("ann"))

	assert.Empty(t, f.setRoles(root, "desk@corp", actor.SecurityAdmin).ClearedFor)
	assert.False(t, allowed("desk@corp"))
	assert.True(t, allowed("desk"))
}

func TestAnInitialPasswordExpires(t *testing.T) {
	f := newFixture(t)
	f.addUser("added", "Added", "must_change_password=true")
	require.NoError(t, f.SetPassword(t.Context(), root, "ann", goodPassword, true))
	row := ImportRow{Settings: values("login=imported"), Password: goodPassword}
	require.NoError(t, errOf(f.Import(t.Context(), root, Import{Rows: []ImportRow{row}, Initial: true})))
	choose := func(login string) error {
		return errOf(f.HashOwnPassword(t.Context(), f.user(login), "a phrase of my own"))
	}

	f.now = f.now.Add(7*24*time.Hour - time.Second)
	require.NoError(t, choose("ann"))
	f.now = f.now.Add(time.Second)
	for _, login := range []string{"ann", "added", "imported"} {
		assert.ErrorIs(t, choose(login), ErrInitialPasswordExpired, login)
	}
	require.NoError(t, f.update(root, "bob", "must_change_password=true"))
	assert.NoError(t, choose("bob"), "a password that is merely due for a change is not an initial one")
	f.setPolicy("password.initial_lifetime=off")
	assert.NoError(t, choose("ann"))
}

func TestAFirstGrantCannotChangeAFullAdministratorsAccount(t *testing.T) {
	f := newFixture(t)
	f.addAdmin("chief", actor.Roles()...)
	guard := f.addAdmin("guard", actor.SecurityAdmin)
	require.NoError(t, f.grant("everyone", ""))
	refused(t, errOf(f.AddGrant(guard, Grant{AppID: "crm", Subject: "chief", Account: "guest"})), fault.AccessDenied, "user-admin")
	assert.NoError(t, errOf(f.AddGrant(guard, Grant{AppID: "crm", Subject: "ann", Account: "guest"})))
}

func TestOnlyAUserAdministratorsPromotionClearsCredentials(t *testing.T) {
	f := newFixture(t)
	guard := f.addAdmin("guard", actor.SecurityAdmin)
	require.NoError(t, f.SetPassword(t.Context(), f.addAdmin("desk", actor.UserAdmin), "ann", goodPassword, false))
	before := f.user("ann")
	refused(t, errOf(f.SetAdminRoles(guard, "ann", guard.Roles)), fault.AccessDenied, "who holds user-admin")
	assert.Equal(t, before, f.user("ann"))
}

func TestALaterEndDateDoesNotProlongAPlantedPassword(t *testing.T) {
	f := newFixture(t)
	chief := f.addAdmin("chief", actor.Roles()...)
	temp := f.addAdmin("temp", actor.UserAdmin)
	f.setRoles(chief, "bob", actor.UserAdmin)
	require.NoError(t, f.update(chief, "temp", "ends_at=2100-01-01"))
	require.NoError(t, f.update(temp, "bob", "ends_at=2099-01-01"))
	require.NoError(t, f.SetPassword(t.Context(), temp, "bob", goodPassword, false))

	require.NoError(t, f.update(chief, "bob", "ends_at=2100-01-01"), "temp stays as long")
	refused(t, f.update(chief, "bob", "ends_at="), fault.AccessDenied, "temp could sign in as bob")
	refused(t, f.importRow(root, "", "login=bob", "ends_at=2101-01-01"), fault.AccessDenied, "temp could sign in as bob")
	require.NoError(t, f.ClearCredentials(chief, "bob"))
	assert.NoError(t, f.update(chief, "bob", "ends_at="))
}

func TestAnAccountIsNotDeletedByItselfOrByOneOfItsMaking(t *testing.T) {
	f := newFixture(t)
	desk := f.addAdmin("desk", actor.UserAdmin)
	puppet := f.addPuppet(desk, "puppet")
	second := f.addPuppet(puppet, "second")
	refused(t, f.DeleteUser(desk, "desk"), fault.AccessDenied, "their own")
	refused(t, f.DeleteUser(second, "desk"), fault.AccessDenied, "behind both accounts")
	f.setRoles(puppet, "desk")
	refused(t, f.DeleteUser(puppet, "desk"), fault.AccessDenied, "behind both accounts")
	assert.NoError(t, f.DeleteUser(puppet, "second"))
	assert.NoError(t, f.DeleteUser(f.addAdmin("peer", actor.UserAdmin), "desk"))
}

func TestDeletingOrProlongingAnAdministratorNeedsAFreshSignIn(t *testing.T) {
	f := newFixture(t)
	f.addAdmin("peer", actor.UserAdmin)
	stale := f.addAdmin("chief", actor.Roles()...)
	stale.Fresh = false
	token := stale
	token.TokenID = "t"
	for _, login := range []string{"peer", "ann"} {
		require.NoError(t, f.update(token, login, "disabled=true", "ends_at=2100-01-01"))
	}
	changes := func(by actor.Actor, login string) []error {
		return []error{f.update(by, login, "disabled=false"), f.update(by, login, "ends_at="), f.DeleteUser(by, login)}
	}
	for by, code := range map[*actor.Actor]fault.Code{&stale: fault.StrongerAuthRequired, &token: fault.AccessDenied} {
		for _, err := range changes(*by, "peer") {
			refused(t, err, code, "an administrator")
		}
	}
	for _, err := range append(changes(token, "ann"), changes(f.as("chief"), "peer")...) {
		assert.NoError(t, err)
	}
}

func TestAPasswordThatTheChiefHasReplacedSurvivesAPromotion(t *testing.T) {
	f := newFixture(t)
	chief := f.addAdmin("chief", actor.Roles()...)
	require.NoError(t, errOf(f.AddUser(t.Context(), f.addAdmin("desk", actor.UserAdmin), "li", "Li", goodPassword, nil)))
	require.NoError(t, f.SetPassword(t.Context(), chief, "li", goodPassword, false))
	change := f.setRoles(chief, "li", actor.SecurityAdmin)
	assert.True(t, f.user("li").HasPassword())
	assert.Equal(t, []string{"desk"}, change.ClearedFor, "what was enrolled with the earlier password still goes")
}

func TestAWarningDoesNotConfuseTwoHoldersOfOneLogin(t *testing.T) {
	f := newFixture(t)
	helga := f.addAdmin("helga", actor.UserAdmin)
	require.NoError(t, f.SetPassword(t.Context(), helga, "ann", goodPassword, false))
	require.NoError(t, f.DeleteUser(root, "helga"))
	require.NoError(t, f.update(root, "ann", "login=helga"))
	assert.Contains(t, f.setRoles(root, "helga", actor.Auditor).Warning(), "a deleted user called helga could sign in as helga")
}
