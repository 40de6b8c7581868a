package ldap

import (
	"bytes"
	"net"
	"net/netip"
	"slices"
	"testing"

	ber "github.com/go-asn1-ber/asn1-ber"
	"github.com/go-ldap/ldap/v3"
	"github.com/stretchr/testify/require"
)

func encodeRequest(id int64, op *ber.Packet) []byte {
	return sequence(integer(ber.TagInteger, id), op).Bytes()
}

func searchOp(t testing.TB, filter string) *ber.Packet {
	compiled, err := ldap.CompileFilter(filter)
	require.NoError(t, err)
	zero := integer(ber.TagInteger, 0)
	scope := integer(ber.TagEnumerated, ldap.ScopeWholeSubtree)
	fields := []*ber.Packet{octets("dc=hub"), scope, zero, zero, zero, zero, compiled, sequence()}
	return constructed(ber.ClassApplication, ldap.ApplicationSearchRequest, fields...)
}

func TestWritesAndUnknownExtensionsAreRefused(t *testing.T) {
	t.Parallel()
	client := newFixture(t).connectAsWiki()
	requireCode(t, ldap.LDAPResultUnwillingToPerform, client.Del(ldap.NewDelRequest(annDN, nil)))
	_, err := client.PasswordModify(ldap.NewPasswordModifyRequest(annDN, "", "another"))
	requireCode(t, ldap.LDAPResultProtocolError, err)

	request := subtree("(uid=ann)")
	request.Controls = []ldap.Control{ldap.NewControlString("1.2.3", false, ""), ldap.NewControlManageDsaIT(true)}
	require.Len(t, search(t, client, request), 1)
	request.Controls = []ldap.Control{ldap.NewControlString("1.2.3", true, "")}
	requireSearchCode(t, ldap.LDAPResultUnavailableCriticalExtension, client, request)
	err = client.Del(ldap.NewDelRequest(annDN, request.Controls))
	requireCode(t, ldap.LDAPResultUnavailableCriticalExtension, err)
}

func TestAnAbandonedSearchStops(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	far := f.serve(f.boundConnection())
	abandon := ber.NewInteger(ber.ClassApplication, ber.TypePrimitive, ldap.ApplicationAbandonRequest, 1, "")
	whoAmI := constructed(ber.ClassApplication, ldap.ApplicationExtendedRequest, tagged(0, whoAmIOID))
	requests := slices.Concat(encodeRequest(1, searchOp(t, everything)), encodeRequest(2, abandon), encodeRequest(3, whoAmI))
	_, err := far.Write(requests)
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

func TestAMalformedOrHugeMessageIsRefusedBeforeItsContentIsRead(t *testing.T) {
	for name, data := range map[string][]byte{
		"no sequence":       {0x04, 0x05},
		"indefinite length": {0x30, 0x80},
		"five length bytes": {0x30, 0x85},
		"over 32 KiB":       {0x30, 0x82, 0x80, 0x01},
		"no operation":      encodeRequest(1, octets("x")),
	} {
		_, err := readMessage(bytes.NewReader(data))
		require.ErrorIs(t, err, errMalformed, name)
	}
}

func TestAnAnonymousConnectionMayIdleOnlyBriefly(t *testing.T) {
	require.Equal(t, anonymousIdleTimeout, new(connection).idleTimeout())
	require.Equal(t, boundIdleTimeout, fixture{}.boundConnection().idleTimeout())
}

func TestConnectionsAreBoundedForEachAddressAndInAll(t *testing.T) {
	var open connectionCounter
	peer := netip.MustParseAddr("192.0.2.1")
	for range maxConnections / maxPerAddress {
		for range maxPerAddress {
			require.True(t, open.add(peer))
		}
		require.False(t, open.add(peer))
		peer = peer.Next()
	}
	require.False(t, open.add(peer))
	open.remove(peer.Prev())
	require.True(t, open.add(peer))
}

// A sink takes whatever is written to a connection.
type sink struct{ net.Conn }

func (sink) Write(data []byte) (int, error) { return len(data), nil }

func FuzzMessage(f *testing.F) {
	hub := newFixture(f)
	f.Add(encodeRequest(1, searchOp(f, "(&(uid=ann)(|(cn=*a*n)(!(sn>=x))(memberOf:"+inChainRule+":=cn=x)))")))
	bind := []*ber.Packet{integer(ber.TagInteger, 3), octets(annDN), tagged(simpleBindTag, "wrong")}
	f.Add(encodeRequest(1, constructed(ber.ClassApplication, ldap.ApplicationBindRequest, bind...)))
	f.Fuzz(func(t *testing.T, data []byte) {
		m, err := readMessage(bytes.NewReader(data))
		if err != nil {
			return
		}
		c := hub.boundConnection()
		c.Conn = sink{}
		c.search(t.Context(), m)
		c.answer(t.Context(), m)
		require.Empty(t, c.bound.userID)
	})
}
