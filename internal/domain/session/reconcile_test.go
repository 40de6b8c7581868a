package session_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/internal/domain/session"
	"github.com/signhub/signhub/store"
)

func TestAdministrativeChangesRevoke(t *testing.T) {
	local := actor.Local()
	for name, c := range map[string]struct {
		change func(fixture) error
		crm    session.Reason
	}{
		"disabling": {func(f fixture) error {
			f.SetUser("ann", "disabled=true")
			f.SetUser("ann", "disabled=false")
			return nil
		}, session.Revoked},
		"deletion": {func(f fixture) error { return f.Identity.DeleteUser(local, "ann") }, session.Revoked},
		"password": {func(f fixture) error {
			return f.Identity.SetPassword(f.t.Context(), local, "ann", "a new password", false)
		}, session.Revoked},
		"session": {func(f fixture) error { _, err := f.Sessions.Revoke(local, "", "ANN"); return err }, session.Revoked},
		"grant":   {func(f fixture) error { return f.Identity.RemoveGrant(local, "ann", "hr") }, live},
		"app":     {func(f fixture) error { return f.Apps.Delete(local, "hr") }, live},
		"account": {func(f fixture) error {
			_, err := f.Identity.AddGrant(local, identity.Grant{Subject: "ann", AppID: "hr", Account: "other"})
			return err
		}, live},
	} {
		t.Run(name, func(t *testing.T) {
			f := setup(t)
			hr := f.Login("ann", "hr", anywhere)
			crm := f.enter(hr, "crm")
			require.NoError(t, c.change(f))
			require.Equal(t, session.Revoked, f.validate(hr))
			require.Equal(t, c.crm, f.validate(crm))
		})
	}
}

func TestRolesFollowTheGrants(t *testing.T) {
	f := setup(t)
	sign := f.Login("ann", "hr", anywhere)
	f.Grant("everyone", "hr", "reader")
	require.NoError(t, f.Identity.RemoveGrant(actor.Local(), "ann", "hr"))
	status, err := f.Sessions.Validate("hr", sign.Text, anywhere)
	require.NoError(t, err)
	require.Equal(t, []string{"reader"}, status.Sign.Roles)
	require.NoError(t, f.Identity.RemoveGrant(actor.Local(), "everyone", "hr"))
	require.Equal(t, session.Revoked, f.validate(sign))
}

func TestANewPasswordSparesOnlyTheSessionThatChoseIt(t *testing.T) {
	f := setup(t)
	here, elsewhere := f.Login("ann", "hr", anywhere), f.Login("ann", "hr", anywhere)
	change := identity.Change{UserID: here.Sign.UserID, NewPassword: true, KeepSession: here.Sign.SessionID}
	f.update(func(tx *store.Tx) { f.Sessions.Reconcile(tx, change) })
	require.Equal(t, live, f.validate(here))
	require.Equal(t, session.Revoked, f.validate(elsewhere))
}
