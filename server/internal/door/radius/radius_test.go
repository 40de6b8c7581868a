package radius

import (
	"errors"
	"log/slog"
	"maps"
	"net/netip"
	"testing"

	"github.com/stretchr/testify/require"
	"layeh.com/radius"
	"layeh.com/radius/rfc2865"
	"layeh.com/radius/rfc2869"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/hub"
	"github.com/signhub/signhub/internal/testkit/coretest"
	"github.com/signhub/signhub/server/internal/testkit/doortest"
)

var client = netip.MustParseAddrPort("192.0.2.7:1000")

func newDoor(t testing.TB) (d *server, request func(secret string, signed bool) []byte, secret string) {
	hub := coretest.New(t, func(c *hub.Config) { c.Logger = slog.New(slog.DiscardHandler) })
	cfg := Config{Apps: hub.Apps, SignIn: hub.SignIn, Passwords: hub.Passwords, Tokens: hub.Tokens, Now: hub.Now, Logger: hub.Logger}
	doortest.Mount(t, hub, New(cfg))
	secret = hub.AddApp("vpn", "radius_client=192.0.2.0/24")
	hub.AddUser("ann", "Ann")
	hub.Grant("ann", "vpn")
	return &server{Config: cfg}, func(secret string, signed bool) []byte {
		p := radius.New(radius.CodeAccessRequest, []byte(secret))
		require.NoError(t, errors.Join(rfc2865.UserName_SetString(p, "ann"), rfc2865.UserPassword_SetString(p, coretest.Password)))
		if signed {
			p.Add(rfc2869.MessageAuthenticator_Type, make([]byte, 16))
			p.Attributes[2].Attribute, _ = authenticator(p)
		}
		data, err := p.Encode()
		require.NoError(t, err)
		return data
	}, secret
}

func TestARetransmissionIsNotJudgedAgain(t *testing.T) {
	d, request, secret := newDoor(t)
	data := request(secret, true)
	first := d.answer(t.Context(), data, client)
	require.EqualValues(t, radius.CodeAccessAccept, first[0])
	require.Equal(t, first, d.answer(t.Context(), data, client))
	require.Equal(t, map[string]uint64{"OK": 1}, maps.Collect(d.SignIn.Outcomes))
}

func TestWhatIsNotAuthenticIsDropped(t *testing.T) {
	d, request, secret := newDoor(t)
	require.Nil(t, d.answer(t.Context(), request(secret, false), client))
	require.Nil(t, d.answer(t.Context(), request("another", true), client))
	require.Nil(t, d.answer(t.Context(), request(secret, true), netip.MustParseAddrPort("192.0.3.7:1000")))
	require.Empty(t, maps.Collect(d.SignIn.Outcomes))
}

func FuzzAnswer(f *testing.F) {
	d, request, _ := newDoor(f)
	_, err := d.Apps.Update(actor.Local(), "vpn", coretest.Settings("radius_insecure_unsigned=192.0.2.7"))
	require.NoError(f, err)
	f.Add(request("another", true))
	f.Add(request("another", false))
	f.Fuzz(func(t *testing.T, data []byte) {
		reply := d.answer(t.Context(), data, client)
		require.True(t, len(reply) == 0 || radius.Code(reply[0]) == radius.CodeAccessReject)
	})
}
