package identity

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/paging"
	"github.com/signhub/signhub/store"
)

func (f *fixture) access(login string) (access Access, err error) {
	user := f.user(login)
	err = f.cfg.DB.View(func(tx *store.Tx) error {
		access, err = AccessOf(tx, user, "crm")
		return err
	})
	return access, err
}

func (f *fixture) granted(appID string) []Grant {
	page, err := f.Grants(root, appID, paging.Request{})
	require.NoError(f.t, err)
	return page.Items
}

func TestGrantsAreJoined(t *testing.T) {
	f := newFixture(t)
	require.NoError(t, f.update(root, "ann", "group=Отдел"))
	require.NoError(t, f.grant("GROUP:отдел", "", "write", "read"))
	refused(t, errOf(f.access("bob")), fault.AccessDenied, "no access to crm")

	require.NoError(t, f.grant("Everyone", "", "read"))
	require.NoError(t, f.grant("ANN", `CORP\a`, "replaced"))
	require.NoError(t, f.grant("ann", "", "admin"))
	for _, want := range []Access{
		{"ann", "Ann Annex", `CORP\a`, []string{"admin", "read", "write"}, nil}, {"bob", "Bob", "bob", []string{"read"}, nil},
	} {
		got, err := f.access(want.Login)
		require.NoError(t, err)
		assert.Equal(t, want, got)
	}
	require.NoError(t, f.RemoveGrant(root, "everyone", "crm"))
	refused(t, errOf(f.access("bob")), fault.AccessDenied, "no access to crm")
}

func TestBadGrantsAreRefused(t *testing.T) {
	f := newFixture(t)
	for cause, err := range map[string]error{
		"group: it must not be empty": f.grant("group:", ""),
		"no comma":                    f.grant("ann", "", "a,b"),
		"limit of 100":                f.grant("ann", "", make([]string, 101)...),
		"account: ":                   f.grant("ann", "a\u200b"),
		"everyone cannot have one":    f.grant("everyone", "shared"),
		"group:hr cannot have one":    f.grant("group:hr", "shared"),
	} {
		refused(t, err, fault.InvalidRequest, cause)
	}
	refused(t, f.grant(userSubject(f.user("ann").ID), ""), fault.NotFound, "no user")
	assert.Empty(t, f.granted(""))
}

func TestTwoPeopleNeverShareAnAccount(t *testing.T) {
	f := newFixture(t)
	require.NoError(t, f.grant("everyone", ""))
	refused(t, f.grant("ann", "BOB"), fault.Conflict, "bob already enters crm")
	require.NoError(t, f.grant("ann", "boss"))
	refused(t, f.grant("bob", "Boss"), fault.Conflict, "already that of ann")

	require.NoError(t, f.update(root, "bob", "login=BOSS"))
	refused(t, errOf(f.access("boss")), fault.AccessDenied, "an account of their own")
	require.NoError(t, f.grant("boss", "b"))
	assert.NoError(t, errOf(f.access("boss")))
}

func TestGrantsFollowARenameAndNotAReusedName(t *testing.T) {
	f := newFixture(t)
	require.NoError(t, f.grant("ann", "a"))
	require.NoError(t, f.update(root, "ann", "login=anne"))
	f.addUser("ann", "Another")
	refused(t, errOf(f.access("ann")), fault.AccessDenied, "no access")
	assert.Equal(t, []Grant{{AppID: "crm", Subject: "anne", Account: "a"}}, f.granted("crm"))
	require.NoError(t, f.DeleteUser(root, "anne"))
	assert.Empty(t, f.granted("crm"))

	neighbour := Grant{AppID: "crm2", Subject: "bob"}
	require.NoError(t, errOf(f.apps.Add(root, "crm2", nil)))
	require.NoError(t, errOf(f.AddGrant(root, neighbour)))
	require.NoError(t, f.grant("bob", "a"))
	require.NoError(t, f.apps.Delete(root, "crm"))
	assert.Equal(t, []Grant{neighbour}, f.granted(""))
}
