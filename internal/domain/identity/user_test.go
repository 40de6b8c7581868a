package identity

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"
	"time"
	"unicode"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/paging"
	"github.com/signhub/signhub/store"
)

func TestBadUsersAreRefusedAndChangeNothing(t *testing.T) {
	f := newFixture(t)
	before := f.user("ann")
	for given, cause := range map[string]string{
		"login= ": "empty", "login=ＥＶＥＲＹＯＮＥ": "reserved", "login=group：hr": "reserved", `login=\local`: "reserved",
		"login=(Local)": "reserved", "login=b\u200bob": "U+200B", "login=bob\u3164": "U+3164", "login=bob\ufe0f": "U+FE0F",
		"name=a\rb": "U+000D", "name=a\u2028b": "U+2028", "name=\uffff": "U+FFFF", "name=\ufffd": "U+FFFD", "name=\xff": "UTF-8",
		"name=" + strings.Repeat("字", 129): "longer than 128", "group=h\u202er": "U+202E",
		"email=Ann <a@example.org>": "e-mail", "email=a": "e-mail", "phone=call me": "phone",
		"admin_roles=auditor": "unknown setting",
	} {
		refused(t, f.update(root, "ann", given), fault.InvalidRequest, cause)
	}
	refused(t, f.update(root, "ann", "login=BOB"), fault.Conflict, `"bob"`)
	refused(t, f.SetPassword(t.Context(), root, "ann", "", false), fault.InvalidRequest, "password.min_length")
	refused(t, errOf(f.AddUser(t.Context(), root, "ＡＮＮ", "Ann", "", nil)), fault.Conflict, `"ann"`)
	refused(t, errOf(f.AddUser(t.Context(), root, "cy", "Cy", "short", nil)), fault.InvalidRequest, "password.min_length")
	refused(t, errOf(f.AddUser(t.Context(), root, "cy", "", "", nil)), fault.InvalidRequest, "name: ")
	refused(t, errOf(f.User(root, "cy")), fault.NotFound, "cy")
	assert.Equal(t, before, f.user("ann"))
}

func TestFoldIgnoresCaseInEveryScript(t *testing.T) {
	assert.Equal(t, "ёж strasse 1", Fold(" Е\u0308Ж Straße １ "))
	for r := range rune(0x20000) {
		if upper := unicode.ToUpper(r); upper != r && r != 'ı' { // dotless i is a letter of its own
			folded := Fold(string(r))
			require.Equal(t, folded, Fold(string(upper)), "%U", r)
			require.Equal(t, folded, Fold(folded), "%U", r)
		}
	}
}

func TestSetPasswordReplacesTheHashOfLocalUsersOnly(t *testing.T) {
	f := newFixture(t)
	require.NoError(t, f.SetPassword(t.Context(), root, "ann", "another password", false))
	ok, err := f.cfg.Hasher.Matches(t.Context(), "another password", f.user("ann").Password.Hash)
	require.NoError(t, err)
	assert.True(t, ok)

	bob := f.user("bob")
	bob.Source = "corp"
	require.NoError(t, f.cfg.DB.Update(func(tx *store.Tx) error { return f.saveUser(tx, bob) }))
	refused(t, f.SetPassword(t.Context(), root, "bob", goodPassword, false), fault.InvalidRequest, "corp")
}

func TestOnlyEnabledUsersAreActive(t *testing.T) {
	assert.True(t, (&User{}).Active(time.Now()))
	assert.False(t, (&User{Disabled: true}).Active(time.Now()))
	assert.False(t, (*User)(nil).Active(time.Now()))
}

func TestAdministratorsCannotReachARoleThatTheyLack(t *testing.T) {
	f := newFixture(t)
	setRoles := func(by actor.Actor, login string, roles ...actor.Role) error {
		return errOf(f.SetAdminRoles(by, login, roles))
	}
	require.NoError(t, setRoles(root, "ann", actor.UserAdmin))
	require.NoError(t, setRoles(root, "bob", actor.SecurityAdmin))
	ann := f.user("ann").Actor(netip.Addr{})
	for _, err := range []error{
		f.SetPassword(t.Context(), ann, "bob", goodPassword, false), f.update(ann, "bob", "disabled=true"), f.DeleteUser(ann, "bob"),
		setRoles(ann, "bob"), setRoles(ann, "ann", actor.UserAdmin, actor.SecurityAdmin), f.update(ann, "ann", "group=finance"),
		setRoles(holding(actor.Auditor), "ann", actor.UserAdmin, actor.Auditor),
	} {
		refused(t, err, fault.AccessDenied, "security-admin")
	}
	refused(t, setRoles(holding(), "ann"), fault.AccessDenied, "not an administrator")
	refused(t, setRoles(root, "ann", "king"), fault.InvalidRequest, "unknown role")

	require.NoError(t, f.update(ann, "ann", "name=Anne"))
	require.NoError(t, setRoles(root, "bob", actor.SecurityAdmin, actor.UserAdmin, actor.UserAdmin))
	assert.Equal(t, []actor.Role{actor.UserAdmin, actor.SecurityAdmin}, f.user("bob").AdminRoles)
}

func TestChangingOnesOwnAttributesTakesTheSecurityAdminRole(t *testing.T) {
	f := newFixture(t)
	require.NoError(t, f.update(root, "ann", "attr.clearance=low"))
	ann := f.user("ann").Actor(netip.Addr{})
	ann.Roles = []actor.Role{actor.UserAdmin}
	for _, change := range []string{"attr.clearance=high", "attr.clearance=", "attr.department=finance"} {
		refused(t, f.update(ann, "ann", change), fault.AccessDenied, "security-admin")
	}
	assert.Equal(t, map[string]string{"clearance": "low"}, f.user("ann").Attributes)
	require.NoError(t, f.update(ann, "bob", "attr.clearance=high"))

	ann.Roles = append(ann.Roles, actor.SecurityAdmin)
	require.NoError(t, f.update(ann, "ann", "attr.clearance=high"))
}

func TestSearchFindsEachUserOnceAcrossPages(t *testing.T) {
	f := newFixture(t)
	f.addUser("ёж", "Тестовый Ёжик", "email=annual@example.org", "phone=+7 (000) 000-00")
	for text, want := range map[string][]string{
		"": {"ann", "bob", "ёж"}, "AN": {"ann", "ёж"}, "ann a": {"ann"}, "ЁЖ": {"ёж"}, "nn": nil, "ann\x00": nil,
	} {
		var got []string
		for request := (paging.Request{Limit: 1}); ; {
			page, err := f.Users(root, text, request)
			require.NoError(t, err)
			for _, user := range page.Items {
				got = append(got, user.Login)
			}
			if page.Next == "" {
				break
			}
			request.After = page.Next
		}
		assert.Equal(t, want, got, text)
	}
}

func TestAttributesAreBoundedAndCannotPoseAsBuiltInClaims(t *testing.T) {
	f := newFixture(t)
	refused(t, f.update(root, "ann", "attr.email=x"), fault.InvalidRequest, "cannot name an attribute")
	refused(t, f.update(root, "ann", "attr.a b=x"), fault.InvalidRequest, "cannot name an attribute")
	refused(t, f.update(root, "ann", "attr.a=x\ny"), fault.InvalidRequest, "attr.a: it holds")
	var full []string
	for i := range maxAttributes {
		full = append(full, fmt.Sprintf("attr.a%d=x", i))
	}
	require.NoError(t, f.update(root, "ann", full...))
	refused(t, f.update(root, "ann", "attr.b=x"), fault.InvalidRequest, "attr.b: a user can have 50 attributes")
	assert.NoError(t, f.update(root, "ann", "attr.a0=", "attr.b=x"))
}

func TestAnAddressFindsAUserOnlyIfItIsTheirsAlone(t *testing.T) {
	f := newFixture(t)
	f.addUser("cy", "one@example.org", "email=shared@example.org")
	f.addUser("dee", "Dee", "email=shared@example.org")
	eve := f.addUser("eve", "Eve", "email=one@example.org")
	f.inTx(func(tx *store.Tx) {
		assert.Nil(t, UserByEmail(tx, "shared@example.org"))
		assert.Equal(t, eve.ID, UserByEmail(tx, "ONE@example.org").ID)
	})
}

func TestEachGroupIsListedOnce(t *testing.T) {
	f := newFixture(t)
	f.addUser("cy", "Cy", "group=a", "group=ab")
	f.addUser("dee", "Dee", "group=A")
	page, err := f.Groups(root, paging.Request{})
	require.NoError(t, err)
	assert.Equal(t, []string{"a", "ab"}, page.Items)
}
