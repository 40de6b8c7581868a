package ldap

import (
	"bytes"
	"log/slog"
	"net"
	"net/netip"
	"slices"
	"testing"

	ber "github.com/go-asn1-ber/asn1-ber"
	"github.com/go-ldap/ldap/v3"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/hub"
	"github.com/signhub/signhub/internal/testkit/coretest"
	"github.com/signhub/signhub/server/internal/config"
)

func newServer(t testing.TB) (*server, string) {
	hub := coretest.New(t, func(c *hub.Config) { c.Logger = slog.New(slog.DiscardHandler) })
	secret := hub.AddApp("wiki")
	hub.AddUser("ann", "Ann")
	hub.Grant("ann", "wiki", "editor")
	return &server{Config: Config{
		Block: config.LDAPServer{BaseDN: "dc=hub"}, Apps: hub.Apps, Identity: hub.Identity,
		SignIn: hub.SignIn, Passwords: hub.Passwords, Logger: hub.Logger,
	}}, secret
}

func searchRequest(t testing.TB, id int64, filter string) []byte {
	compiled, err := ldap.CompileFilter(filter)
	require.NoError(t, err)
	zero := integer(ber.TagInteger, 0)
	return sequence(integer(ber.TagInteger, id), group(ber.ClassApplication, ldap.ApplicationSearchRequest,
		octets("dc=hub"), integer(ber.TagEnumerated, 2), zero, zero, zero, zero, compiled, sequence())).Bytes()
}

// pipe returns the far end of a connection from the address.
func pipe(t *testing.T, c *connection, from string) net.Conn {
	near, far := net.Pipe()
	c.Conn, c.peer = near, netip.MustParseAddr(from)
	done := make(chan struct{})
	go func() { c.serve(t.Context()); close(done) }()
	t.Cleanup(func() { _ = far.Close(); <-done })
	return far
}

func TestAPasswordFromAfarNeedsTLS(t *testing.T) {
	s, secret := newServer(t)
	conn := ldap.NewConn(pipe(t, &connection{server: s}, "192.0.2.1"), false)
	conn.Start()
	require.True(t, ldap.IsErrorWithCode(conn.Bind("cn=wiki,ou=apps,dc=hub", secret), ldap.LDAPResultConfidentialityRequired))
}

func TestAnAbandonedSearchStops(t *testing.T) {
	s, secret := newServer(t)
	far := pipe(t, &connection{server: s, judge: credentials{"wiki", secret}, bound: binding{dn: "cn=wiki", appID: "wiki"}}, "127.0.0.1")
	abandon := sequence(integer(ber.TagInteger, 2), ber.NewInteger(ber.ClassApplication, ber.TypePrimitive, ldap.ApplicationAbandonRequest, 1, ""))
	whoAmI := sequence(integer(ber.TagInteger, 3), group(ber.ClassApplication, ldap.ApplicationExtendedRequest, tagged(0, whoAmIName)))
	_, err := far.Write(slices.Concat(searchRequest(t, 1, "(objectClass=*)"), abandon.Bytes(), whoAmI.Bytes()))
	require.NoError(t, err)
	for entries := 0; ; entries++ {
		m, err := readMessage(far)
		require.NoError(t, err)
		if m.id == 3 {
			return
		}
		require.Zero(t, entries, "only the entry that was being written may arrive")
	}
}

func TestConnectionsAreBounded(t *testing.T) {
	s, one := &server{}, netip.MustParseAddr("192.0.2.1")
	require.Equal(t, []bool{true, false, true}, []bool{s.count(one, maxPerAddress), s.count(one, 1), s.count(one.Next(), 1)})
	for peer := one.Next().Next(); s.counts[netip.Addr{}] < maxConnections; peer = peer.Next() {
		require.True(t, s.count(peer, 1))
	}
	require.False(t, s.count(one.Next(), 1))
}

// sink takes whatever is written to a connection.
type sink struct{ net.Conn }

func (sink) Write(data []byte) (int, error) { return len(data), nil }

func FuzzMessage(f *testing.F) {
	s, secret := newServer(f)
	f.Add(searchRequest(f, 1, "(&(uid=ann)(|(cn=*a*n)(!(sn>=x))(memberOf:1.2.840.113556.1.4.1941:=cn=x)))"))
	f.Add(sequence(integer(ber.TagInteger, 1), group(ber.ClassApplication, ldap.ApplicationBindRequest,
		integer(ber.TagInteger, 3), octets("uid=ann,ou=people,dc=hub"), tagged(0, "wrong"))).Bytes())
	f.Fuzz(func(t *testing.T, data []byte) {
		m, err := readMessage(bytes.NewReader(data))
		if err != nil {
			return
		}
		c := &connection{server: s, Conn: sink{}, peer: netip.IPv6Loopback(), judge: credentials{"wiki", secret}, bound: binding{dn: "cn=wiki", appID: "wiki"}}
		c.search(t.Context(), m)
		c.answer(t.Context(), m)
		require.Empty(t, c.bound.userID)
	})
}
