// Package ldaptest runs real directory servers on loopback for a test.
package ldaptest

import (
	"crypto/tls"
	"crypto/x509"
	"net"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/go-ldap/ldap/v3"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/sys/certfile"
	"github.com/signhub/signhub/internal/testkit/certtest"
	"github.com/signhub/signhub/internal/testkit/testpeer"
)

// Password is that of the administrator, and of every user that a test adds.
const Password = "Correct-horse-9"

// A Server is a running directory. Its methods act as its administrator, and end the test on an error.
type Server struct {
	// URL is ldap://, and offers StartTLS. SecureURL is ldaps://.
	URL, SecureURL  string
	CAFile          string
	BaseDN, AdminDN string
	// Stop ends the server, and Start brings it back with its data.
	Stop func()

	t       testing.TB
	command func() *exec.Cmd
	address string
	conn    *ldap.Conn
}

// newServer returns a server that has not started, and the certificate that it is to present.
func newServer(t testing.TB, ip net.IP) (*Server, *certtest.Pair) {
	ca := certtest.New(t, certtest.ECDSA(t), nil, certtest.AsCA)
	forAddress := func(c *x509.Certificate) { c.IPAddresses = []net.IP{ip} }
	pair := certtest.New(t, certtest.ECDSA(t), ca, forAddress)
	return &Server{t: t, CAFile: ca.CertFile}, pair
}

// Start starts the server, and binds to it as the administrator.
func (s *Server) Start() {
	s.t.Helper()
	s.Stop = testpeer.ServeAt(s.t, s.command(), s.address)
	roots, err := certfile.LoadPool(s.CAFile)
	require.NoError(s.t, err)
	conn, err := ldap.DialURL(s.SecureURL, ldap.DialWithTLSConfig(&tls.Config{RootCAs: roots}))
	require.NoError(s.t, err)
	s.t.Cleanup(func() { _ = conn.Close() })
	require.NoError(s.t, conn.Bind(s.AdminDN, Password))
	s.conn = conn
}

// DN returns the whole DN of one that is relative to the base.
func (s *Server) DN(relative string) string { return strings.TrimPrefix(relative+","+s.BaseDN, ",") }

func attributes(pairs []string) map[string][]string {
	byName := map[string][]string{}
	for _, pair := range pairs {
		name, value, _ := strings.Cut(pair, "=")
		byName[name] = append(byName[name], value)
	}
	return byName
}

// Add adds an entry with NAME=VALUE attributes, and returns its DN.
func (s *Server) Add(relative string, pairs ...string) string {
	s.t.Helper()
	request := ldap.NewAddRequest(s.DN(relative), nil)
	for name, values := range attributes(pairs) {
		request.Attribute(name, values)
	}
	require.NoError(s.t, s.conn.Add(request))
	return request.DN
}

// Set replaces NAME=VALUE attributes. An empty value removes one.
func (s *Server) Set(dn string, pairs ...string) {
	s.t.Helper()
	request := ldap.NewModifyRequest(dn, nil)
	for name, values := range attributes(pairs) {
		request.Replace(name, slices.DeleteFunc(values, func(value string) bool { return value == "" }))
	}
	require.NoError(s.t, s.conn.Modify(request))
}

// Delete removes an entry.
func (s *Server) Delete(dn string) {
	s.t.Helper()
	require.NoError(s.t, s.conn.Del(ldap.NewDelRequest(dn, nil)))
}

// Search returns the entries under the base that match.
func (s *Server) Search(filter string) []*ldap.Entry {
	s.t.Helper()
	request := &ldap.SearchRequest{BaseDN: s.BaseDN, Scope: ldap.ScopeWholeSubtree, Filter: filter}
	result, err := s.conn.SearchWithPaging(request, 500)
	require.NoError(s.t, err)
	return result.Entries
}
