package session_test

import (
	"net/netip"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/internal/domain/origin"
	"github.com/signhub/signhub/internal/domain/paging"
	"github.com/signhub/signhub/internal/domain/session"
)

func TestLogoutEndsEveryApplicationOfOneSession(t *testing.T) {
	f := setup(t)
	hr, elsewhere := f.Login("ann", "hr", anywhere), f.Login("ann", "hr", anywhere)
	crm := f.enter(hr, "crm")
	require.False(t, f.logout("crm", hr), "another application's Sign")
	require.Equal(t, live, f.validate(hr))
	require.True(t, f.logout("crm", crm))
	require.False(t, f.logout("crm", crm))
	f.Crash()
	require.Equal(t, session.LoggedOut, f.validate(hr))
	require.Equal(t, session.LoggedOut, f.validate(crm))
	require.Equal(t, live, f.validate(elsewhere))

	f.Clock.Advance(time.Hour)
	require.False(t, f.logout("hr", elsewhere))
	require.Equal(t, session.Expired, f.validate(elsewhere))
}

func TestForeignAndAlteredSignsAreRefused(t *testing.T) {
	f := setup(t)
	sign := f.Login("ann", "hr", anywhere)
	for _, text := range []string{"", "garbage", sign.Text[1:], sign.Text + "A"} {
		require.Equal(t, session.Unknown, f.reason(f.Sessions.Validate("hr", text, anywhere)))
	}
	f.Clock.Advance(4 * time.Minute)
	require.Equal(t, session.WrongSystem, f.reason(f.Sessions.Poll("crm", sign.Text, anywhere, 0)))
	f.Clock.Advance(time.Minute)
	require.NoError(t, f.Sweep())
	require.Equal(t, session.Expired, f.validate(sign), "a refused poll renews nothing")
	require.Equal(t, session.WrongSystem, f.reason(f.Sessions.Validate("crm", sign.Text, anywhere)))
}

func TestClientBinding(t *testing.T) {
	f := setup(t)
	from := func(ip, agent string) origin.Origin {
		address, _ := netip.ParseAddr(ip)
		return origin.Origin{IP: address, UserAgent: agent}
	}
	v4, v6 := f.Login("ann", "hr", from("192.0.2.7", "Firefox/140.0")), f.Login("ann", "hr", from("2001:db8::1", ""))
	for _, c := range []struct {
		binding string
		sign    session.Issued
		from    origin.Origin
		want    session.Reason
	}{
		{"subnet", v4, from("192.0.2.200", "Firefox/141.0.2"), live},
		{"subnet", v4, from("192.0.3.7", "Firefox/140.0"), session.ClientMismatch},
		{"subnet", v4, from("192.0.2.7", "Chrome/140.0"), session.ClientMismatch},
		{"subnet", v4, from("2001:db8::1", ""), session.ClientMismatch},
		{"subnet", v4, anywhere, live},
		{"subnet", v6, from("2001:db8::ffff:2", "any"), live},
		{"subnet", v6, from("2001:db8:0:1::1", ""), session.ClientMismatch},
		{"exact", v4, from("192.0.2.8", ""), session.ClientMismatch},
		{"exact", v4, from("192.0.2.7", ""), live},
		{"off", v4, from("203.0.113.1", ""), live},
		{"off", v4, from("192.0.2.7", "Chrome/140.0"), session.ClientMismatch},
	} {
		f.SetPolicy("cookie.bind_ip=" + c.binding)
		require.Equal(t, c.want, f.reason(f.Sessions.Poll("hr", c.sign.Text, c.from, 0)), "%s %v", c.binding, c.from)
	}
}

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

func TestOneSessionHoldsABoundedNumberOfSigns(t *testing.T) {
	f := setup(t)
	first := f.Login("ann", "hr", anywhere)
	f.Clock.Advance(time.Second)
	for range 31 {
		f.enter(first, "hr")
	}
	require.Equal(t, live, f.validate(first))
	require.Equal(t, live, f.validate(f.enter(first, "hr")))
	require.Equal(t, session.Expired, f.validate(first))
}

func TestListAndRevoke(t *testing.T) {
	f := setup(t)
	f.Login("ann", "hr", anywhere)
	f.Clock.Advance(5 * time.Minute)
	sign := f.Login("ann", "hr", anywhere)
	f.enter(sign, "crm")
	auditor, id := actor.Actor{Roles: []actor.Role{actor.Auditor}}, sign.Sign.SessionID.String()

	page, err := f.Sessions.List(auditor, "ann", paging.Request{})
	require.NoError(t, err)
	require.Len(t, page.Items, 1)
	require.Equal(t, []string{"crm", "hr"}, page.Items[0].Apps)

	_, err = f.Sessions.List(actor.Actor{}, "", paging.Request{})
	require.True(t, fault.Is(err, fault.AccessDenied), err)
	_, err = f.Sessions.Revoke(auditor, id, "")
	require.True(t, fault.Is(err, fault.AccessDenied), err)
	_, err = f.Sessions.Revoke(actor.Local(), "", "")
	require.True(t, fault.Is(err, fault.InvalidRequest), err)
	ended, err := f.Sessions.Revoke(actor.Local(), id, "")
	require.NoError(t, err)
	require.Equal(t, 1, ended)
	_, err = f.Sessions.Revoke(actor.Local(), id, "")
	require.True(t, fault.Is(err, fault.NotFound), err)
}
