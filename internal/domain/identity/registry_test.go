package identity

import (
	"net/netip"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/apps"
	"github.com/signhub/signhub/internal/domain/audit"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/paging"
	"github.com/signhub/signhub/internal/domain/passhash"
	"github.com/signhub/signhub/internal/domain/policy"
	"github.com/signhub/signhub/internal/domain/setting"
	"github.com/signhub/signhub/internal/sys/seal"
	"github.com/signhub/signhub/store"
)

const goodPassword = "long enough"

var root = actor.Local()

// fixture has the application crm and the users ann and bob.
type fixture struct {
	*Registry
	t       *testing.T
	apps    *apps.Registry
	changes []Change
	now     time.Time
}

func newFixture(t *testing.T) *fixture {
	db, err := store.Open(filepath.Join(t.TempDir(), "db"))
	require.NoError(t, err)
	t.Cleanup(func() { _ = db.Close() })
	live, err := policy.Open(db)
	require.NoError(t, err)
	f := &fixture{t: t, now: time.Now()}
	now := func() time.Time { return f.now }
	log := &audit.Log{DB: db, Key: seal.NewKey(), Now: now}
	f.Registry = New(Config{
		DB: db, Policy: live, Audit: log, Now: now,
		Hasher: passhash.NewHasher(func() passhash.Cost { return passhash.Cost{MemoryKiB: 8, Passes: 1} }),
	})
	f.apps, err = apps.Open(apps.Config{DB: db, Audit: log, SecretKey: seal.NewKey(), Now: now})
	require.NoError(t, err)
	f.apps.OnChange(f.AppChanged)
	f.OnChange(func(_ *store.Tx, change Change) { f.changes = append(f.changes, change) })
	_, err = f.apps.Add(root, "crm", nil)
	require.NoError(t, err)
	f.addUser("ann", "Ann Annex")
	f.addUser("bob", "Bob")
	return f
}

func (f *fixture) addUser(login, name string, settings ...string) *User {
	user, err := f.AddUser(f.t.Context(), root, login, name, goodPassword, values(settings...))
	require.NoError(f.t, err)
	return user
}

func (f *fixture) user(login string) *User {
	user, err := f.User(root, login)
	require.NoError(f.t, err)
	return user
}

func (f *fixture) update(by actor.Actor, login string, settings ...string) error {
	return errOf(f.UpdateUser(by, login, values(settings...)))
}

func (f *fixture) grant(subject, account string, roles ...string) error {
	return errOf(f.AddGrant(root, Grant{AppID: "crm", Subject: subject, Account: account, Roles: roles}))
}

func values(settings ...string) (all []setting.Value) {
	for _, s := range settings {
		name, text, _ := strings.Cut(s, "=")
		all = append(all, setting.Value{Name: name, Text: text})
	}
	return all
}

func errOf[T any](_ T, err error) error { return err }

func holding(roles ...actor.Role) actor.Actor { return actor.Actor{Login: "admin", Roles: roles} }

func refused(t *testing.T, err error, code fault.Code, cause string) {
	t.Helper()
	if assert.ErrorContains(t, err, cause) {
		assert.Equal(t, code, fault.From(err).Code, cause)
	}
}

func TestEachChangeTakesItsRoleAndIsAnnounced(t *testing.T) {
	f, ctx := newFixture(t), t.Context()
	ann := f.user("ann").ID
	for _, c := range []struct {
		role actor.Role
		do   func(by actor.Actor) error
		want Change
	}{
		{actor.SecurityAdmin, func(by actor.Actor) error { return errOf(f.apps.Add(by, "hr", nil)) }, Change{AppID: "hr"}},
		{actor.SecurityAdmin, func(by actor.Actor) error { return errOf(f.apps.Update(by, "hr", values("name=HR"))) }, Change{AppID: "hr"}},
		{actor.SecurityAdmin, func(by actor.Actor) error { return errOf(f.AddGrant(by, Grant{AppID: "hr", Subject: "everyone"})) }, Change{AppID: "hr"}},
		{actor.SecurityAdmin, func(by actor.Actor) error { return errOf(f.AddGrant(by, Grant{AppID: "hr", Subject: "ann"})) }, Change{UserID: ann, AppID: "hr"}},
		{actor.SecurityAdmin, func(by actor.Actor) error { return f.RemoveGrant(by, "ann", "hr") }, Change{UserID: ann, AppID: "hr"}},
		{actor.SecurityAdmin, func(by actor.Actor) error { return f.apps.Delete(by, "hr") }, Change{AppID: "hr"}},
		{actor.UserAdmin, func(by actor.Actor) error { return f.update(by, "ann", "disabled=true") }, Change{UserID: ann}},
		{actor.UserAdmin, func(by actor.Actor) error { return f.SetPassword(ctx, by, "ann", goodPassword, false) }, Change{UserID: ann, NewPassword: true}},
		{actor.UserAdmin, func(by actor.Actor) error { return f.DeleteUser(by, "ann") }, Change{UserID: ann}},
	} {
		f.changes = nil
		others := slices.DeleteFunc(actor.Roles(), func(role actor.Role) bool { return role == c.role })
		refused(t, c.do(holding(others...)), fault.AccessDenied, string(c.role))
		require.NoError(t, c.do(holding(c.role)))
		assert.Equal(t, []Change{c.want}, f.changes)
	}
	refused(t, errOf(f.AddUser(ctx, holding(actor.SecurityAdmin, actor.Auditor), "cy", "Cy", "", nil)), fault.AccessDenied, "user-admin")
}

func TestTheRoleIsCheckedBeforeAPasswordIsJudgedOrHashed(t *testing.T) {
	f, auditor := newFixture(t), holding(actor.Auditor)
	refused(t, errOf(f.AddUser(t.Context(), auditor, "cy", "Cy", "short", nil)), fault.AccessDenied, "user-admin")
	refused(t, f.SetPassword(t.Context(), auditor, "ann", "short", false), fault.AccessDenied, "user-admin")
}

func TestOnlyAdministratorsRead(t *testing.T) {
	f := newFixture(t)
	read := func(by actor.Actor) []error {
		return []error{
			errOf(f.apps.Get(by, "crm")), errOf(f.apps.List(by)), errOf(f.User(by, "ann")),
			errOf(f.Users(by, "", paging.Request{})), errOf(f.Grants(by, "", paging.Request{})),
		}
	}
	for _, err := range read(f.user("ann").Actor(netip.Addr{})) {
		refused(t, err, fault.AccessDenied, "not an administrator")
	}
	for _, err := range read(holding(actor.Auditor)) {
		assert.NoError(t, err)
	}
}

func TestMissingRecordsAreNamed(t *testing.T) {
	f := newFixture(t)
	for _, err := range []error{
		errOf(f.apps.Get(root, "gone")), errOf(f.apps.Update(root, "gone", nil)), f.apps.Delete(root, "gone"),
		errOf(f.User(root, "gone")), f.update(root, "gone"), f.DeleteUser(root, "gone"),
		f.SetPassword(t.Context(), root, "gone", goodPassword, false), errOf(f.SetAdminRoles(root, "gone", nil)),
		f.grant("gone", ""), f.RemoveGrant(root, "ann", "gone"), f.RemoveGrant(root, "group:gone", "crm"),
		errOf(f.Grants(root, "gone", paging.Request{})), errOf(f.AddGrant(root, Grant{AppID: "gone", Subject: "ann"})),
	} {
		refused(t, err, fault.NotFound, "gone")
	}
}

func (f *fixture) setPolicy(pairs ...string) {
	require.NoError(f.t, f.cfg.Policy.Set(root, values(pairs...)))
}

func (f *fixture) addExternal(source, key, login string) *User {
	user, err := f.SaveExternalUser(source, ExternalUser{Key: key, Login: login})
	require.NoError(f.t, err)
	return user
}

func (f *fixture) inTx(change func(*store.Tx)) {
	require.NoError(f.t, f.cfg.DB.Update(func(tx *store.Tx) error {
		change(tx)
		return nil
	}))
}
