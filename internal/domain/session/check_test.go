package session_test

import (
	"net/netip"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/origin"
	"github.com/signhub/signhub/internal/domain/session"
	"github.com/signhub/signhub/internal/testkit/coretest"
)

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

func TestASignIsBoundToItsClientAsThePolicySays(t *testing.T) {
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

// This test is not parallel, because it counts the allocations of the whole process.
func TestAPollAllocatesNothing(t *testing.T) {
	h := coretest.New(t)
	h.AddApp("hr")
	h.AddUser("ann", "Ann")
	h.Grant("ann", "hr")
	text := h.Login("ann", "hr", anywhere).Text
	var status session.Status
	require.Zero(t, testing.AllocsPerRun(100, func() { status, _ = h.Sessions.Poll("hr", text, anywhere, 0) }))
	require.NotNil(t, status.Sign)
}
