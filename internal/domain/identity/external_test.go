package identity

import (
	"net/netip"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/store"
)

func TestAnExternalUserNeedsAKeyAndAFreeUsableName(t *testing.T) {
	f := newFixture(t)
	save := func(key, login string) error {
		return errOf(f.SaveExternalUser("corp", ExternalUser{Key: key, Login: login}))
	}
	refused(t, save("", "cy"), fault.InvalidRequest, "lacks a key")
	refused(t, save("1", "everyone"), fault.InvalidRequest, "reserved")
	refused(t, save("1", "ANN"), fault.Conflict, "a user from local")
	assert.Equal(t, LocalSource, f.user("ann").Source)
}

func TestAReusedNameDoesNotInheritItsEarlierHolder(t *testing.T) {
	f := newFixture(t)
	earlier := f.addExternal("corp", "1", "cy")
	require.NoError(t, f.grant("cy", ""))
	assert.NotEqual(t, earlier.ID, f.addExternal("corp", "2", "cy").ID)
	refused(t, errOf(f.access("cy")), fault.AccessDenied, "no access")
	assert.False(t, f.user("~"+earlier.ID).Active(f.now))

	renamed := f.addExternal("corp", "1", "cyrus")
	assert.Equal(t, earlier.ID, renamed.ID)
	assert.True(t, renamed.Active(f.now))
}

func TestAnOddAttributeIsDroppedAndShutsNobodyOut(t *testing.T) {
	f := newFixture(t)
	external := ExternalUser{Key: "1", Login: "cy", Name: "\x00", Email: "no", Phone: "no", Groups: []string{"b", "\u200b", "a", "a"}}
	user, err := f.SaveExternalUser("corp", external)
	require.NoError(t, err)
	assert.Equal(t, "cy", user.Name)
	assert.Empty(t, user.Email+user.Phone)
	assert.Equal(t, []string{"a", "b"}, user.Groups)

	f.changes = nil
	require.NoError(t, errOf(f.SaveExternalUser("corp", external)))
	assert.Empty(t, f.changes, "reading the same again writes nothing")
}

func TestWhatADirectoryKeepsIsNotChangedAtTheHub(t *testing.T) {
	f := newFixture(t)
	user := f.addExternal("corp", "1", "cy")
	for _, change := range []string{"login=x", "name=X", "email=x@example.org", "phone=12345", "group=x"} {
		refused(t, f.update(root, "cy", change), fault.InvalidRequest, "kept by corp")
	}
	refused(t, errOf(f.HashOwnPassword(t.Context(), user, goodPassword)), fault.InvalidRequest, "kept by corp")
	err := f.cfg.DB.Update(func(tx *store.Tx) error { return f.SetOwnPhone(tx, user, "12345", netip.Addr{}) })
	refused(t, err, fault.InvalidRequest, "kept by corp")
	assert.NoError(t, f.update(root, "cy", "disabled=true"))
}

func TestAPseudonymHasNoPersonalFactsRolesOrGeneralGrants(t *testing.T) {
	f := newFixture(t)
	var user *User
	f.inTx(func(tx *store.Tx) { user = f.AddPseudonym(tx) })
	refused(t, f.update(root, user.Login, "name=Cy"), fault.InvalidRequest, "pseudonym")
	refused(t, f.update(root, user.Login, "attr.floor=3"), fault.InvalidRequest, "pseudonym")
	refused(t, errOf(f.SetAdminRoles(root, user.Login, actor.Roles())), fault.InvalidRequest, "pseudonym")
	require.NoError(t, f.grant("everyone", ""))
	refused(t, errOf(f.access(user.Login)), fault.AccessDenied, "no access")

	f.inTx(func(tx *store.Tx) {
		f.GrantPseudonym(tx, user, []string{"crm", "unknown"})
		f.GrantPseudonym(tx, UserByLogin(tx, "ann"), []string{"crm"})
	})
	assert.Equal(t, []Grant{{AppID: "crm", Subject: "everyone"}, {AppID: "crm", Subject: user.Login}}, f.granted(""))
}

func TestASyncJobCannotChangeAnAdministratorAboveIt(t *testing.T) {
	f := newFixture(t)
	ann, err := f.SetAdminRoles(root, "ann", []actor.Role{actor.SecurityAdmin})
	require.NoError(t, err)
	apply := func(change string) error {
		return f.cfg.DB.Update(func(tx *store.Tx) error {
			_, _, err := f.ApplySync(tx, holding(actor.UserAdmin), ann.ID, values(change))
			return err
		})
	}
	assert.NoError(t, apply("login=ann"))
	refused(t, apply("disabled=true"), fault.AccessDenied, "security-admin")
}
