package ldap

import (
	"log/slog"
	"net"
	"net/netip"
	"testing"

	"github.com/go-ldap/ldap/v3"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/hub"
	"github.com/signhub/signhub/internal/testkit/coretest"
	"github.com/signhub/signhub/server/internal/config"
	"github.com/signhub/signhub/server/internal/testkit/doortest"
)

const (
	wikiDN   = "cn=wiki,ou=apps,dc=hub"
	peopleDN = "ou=people,dc=hub"
	groupsDN = "ou=groups,dc=hub"
	annDN    = "uid=ann," + peopleDN
	bobDN    = "uid=bob," + peopleDN
	editorDN = "cn=editor," + groupsDN
)

// A fixture is a hub at which ann, who is an editor, and bob may use the application wiki, and cat may not.
type fixture struct {
	*coretest.Hub
	t      testing.TB
	server *server
	secret string
}

func newFixture(t testing.TB, settings ...string) fixture {
	h := coretest.New(t, func(c *hub.Config) { c.Logger = slog.New(slog.DiscardHandler) })
	cfg := Config{
		Limits:    h.Limits,
		Block:     config.LDAPServer{BaseDN: "dc=hub"},
		Apps:      h.Apps,
		Identity:  h.Identity,
		SignIn:    h.SignIn,
		Passwords: h.Passwords,
		Logger:    h.Logger,
	}
	doortest.Mount(t, h, New(cfg))
	secret := h.AddApp("wiki", settings...)
	h.AddUser("ann", "Ann Lee")
	h.AddUser("bob", "Bob")
	h.AddUser("cat", "Cat")
	h.Grant("ann", "wiki", "editor")
	h.Grant("bob", "wiki")
	return fixture{Hub: h, t: t, server: &server{Config: cfg}, secret: secret}
}

// serve runs a connection over a pipe, and returns the client's end.
func (f fixture) serve(c *connection) net.Conn {
	near, far := net.Pipe()
	c.Conn = near
	done := make(chan struct{})
	go func() {
		defer close(done)
		c.serve(f.t.Context())
	}()
	f.t.Cleanup(func() {
		_ = far.Close()
		<-done
	})
	return far
}

// connectFrom returns a client that the door believes to be at the address.
func (f fixture) connectFrom(address string) *ldap.Conn {
	client := ldap.NewConn(f.serve(&connection{server: f.server, peer: netip.MustParseAddr(address)}), false)
	client.Start()
	return client
}

func (f fixture) connect() *ldap.Conn { return f.connectFrom("127.0.0.1") }

func (f fixture) connectAsWiki() *ldap.Conn {
	client := f.connect()
	require.NoError(f.t, client.Bind(wikiDN, f.secret))
	return client
}

// boundConnection returns the server's side of a connection on which wiki has bound.
func (f fixture) boundConnection() *connection {
	return &connection{
		server:  f.server,
		peer:    netip.IPv6Loopback(),
		lastApp: appCredentials{id: "wiki", secret: f.secret},
		bound:   binding{dn: wikiDN, appID: "wiki"},
	}
}

func subtree(filter string) *ldap.SearchRequest {
	return &ldap.SearchRequest{BaseDN: "dc=hub", Scope: ldap.ScopeWholeSubtree, Filter: filter}
}

func dnsIn(found *ldap.SearchResult) []string {
	var dns []string
	for _, e := range found.Entries {
		dns = append(dns, e.DN)
	}
	return dns
}

func search(t *testing.T, client *ldap.Conn, request *ldap.SearchRequest) []string {
	t.Helper()
	found, err := client.Search(request)
	require.NoError(t, err, request.Filter)
	return dnsIn(found)
}

func requireCode(t *testing.T, code uint16, err error) {
	t.Helper()
	require.True(t, ldap.IsErrorWithCode(err, code), "expected %s, got %v", ldap.LDAPResultCodeMap[code], err)
}

func requireSearchCode(t *testing.T, code uint16, client *ldap.Conn, request *ldap.SearchRequest) {
	t.Helper()
	_, err := client.Search(request)
	requireCode(t, code, err)
}
