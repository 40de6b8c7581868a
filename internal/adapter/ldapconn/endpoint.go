// Package ldapconn keeps pooled connections to the replicas of one LDAP directory, and searches it whole.
package ldapconn

import (
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"net/url"
	"strings"
	"time"

	"github.com/go-ldap/ldap/v3"

	"github.com/signhub/signhub/internal/sys/address"
	"github.com/signhub/signhub/internal/sys/certfile"
)

// Options are the configuration keys that say how to reach a directory. A [[sync]] block embeds them.
// The public ldapauth.Config has to spell them out, and its tests fail when it lacks one.
type Options struct {
	URLs              []string `toml:"urls"`
	StartTLS          bool     `toml:"start_tls"`
	CAFile            string   `toml:"ca_file"`
	InsecurePlainText bool     `toml:"insecure_plain_text"`
	BindDN            string   `toml:"bind_dn"`
	BindPassword      string   `toml:"bind_password"`
}

// An Endpoint is one checked URL.
type Endpoint struct {
	URL, Address string
	implicitTLS  bool
	// tls is nil for plain text.
	tls     *tls.Config
	timeout time.Duration
}

// Endpoints checks the options, and returns an Endpoint for each URL. The timeout applies to each
// connection and to each request.
func (o Options) Endpoints(timeout time.Duration) ([]Endpoint, error) {
	if len(o.URLs) == 0 {
		return nil, errors.New(`urls is missing; give one such as "ldaps://dc1.example.org"`)
	}
	if (o.BindDN == "") != (o.BindPassword == "") {
		return nil, errors.New("bind_dn and bind_password go together")
	}
	roots, err := o.loadRoots()
	if err != nil {
		return nil, fmt.Errorf("ca_file: %w", err)
	}
	var endpoints []Endpoint
	for i, text := range o.URLs {
		u, err := url.Parse(strings.TrimSpace(text))
		if err != nil || !isServerURL(u) {
			return nil, fmt.Errorf("URL %d must look like ldaps://HOST or ldap://HOST:PORT", i+1)
		}
		port := cmp.Or(u.Port(), defaultPorts[u.Scheme])
		e := Endpoint{
			URL:         u.String(),
			Address:     net.JoinHostPort(u.Hostname(), port),
			implicitTLS: u.Scheme == "ldaps",
			timeout:     timeout,
		}
		if e.implicitTLS || o.StartTLS {
			e.tls = &tls.Config{ServerName: u.Hostname(), RootCAs: roots, MinVersion: tls.VersionTLS12}
		} else if !o.InsecurePlainText && !address.IsLoopback(u.Hostname()) {
			const remedy = "use ldaps:// or start_tls = true, or else set insecure_plain_text = true"
			return nil, fmt.Errorf("%s would carry passwords in plain text; %s", u, remedy)
		}
		endpoints = append(endpoints, e)
	}
	return endpoints, nil
}

// loadRoots returns nil, which means the system's roots, if there is no ca_file.
func (o Options) loadRoots() (*x509.CertPool, error) {
	if o.CAFile == "" {
		return nil, nil
	}
	return certfile.LoadPool(o.CAFile)
}

var defaultPorts = map[string]string{"ldap": "389", "ldaps": "636"}

// isServerURL reports whether u names an LDAP server, with neither credentials nor a DN.
func isServerURL(u *url.URL) bool {
	_, known := defaultPorts[u.Scheme]
	return known && u.Hostname() != "" && u.User == nil && len(u.Path) <= 1
}

// Dial opens the TCP connection.
func (e Endpoint) Dial(ctx context.Context) (net.Conn, error) {
	return (&net.Dialer{Timeout: e.timeout}).DialContext(ctx, "tcp", e.Address)
}

// Start speaks LDAP over raw, under TLS if that is configured. It closes raw if it fails.
func (e Endpoint) Start(raw net.Conn) (*Conn, error) {
	stream := raw
	if e.implicitTLS {
		stream = tls.Client(raw, e.tls)
	}
	_ = raw.SetDeadline(time.Now().Add(e.timeout)) // fails only on a closed connection
	if secured, ok := stream.(*tls.Conn); ok {
		if err := secured.Handshake(); err != nil {
			_ = raw.Close()
			return nil, err
		}
	}
	conn := &Conn{Conn: ldap.NewConn(stream, e.implicitTLS), raw: raw}
	conn.Start()
	if e.tls != nil && !e.implicitTLS {
		if err := conn.StartTLS(e.tls); err != nil {
			conn.Discard()
			return nil, err
		}
	}
	conn.SetTimeout(e.timeout)
	if err := raw.SetDeadline(time.Time{}); err != nil {
		conn.Discard()
		return nil, err
	}
	return conn, nil
}

// A Conn is one connection, used by one caller at a time.
type Conn struct {
	*ldap.Conn
	raw       net.Conn
	idleSince time.Time
	// server is the index of its endpoint in the pool.
	server int
}

// Discard closes the socket first, since go-ldap would wait for a server that hangs.
func (c *Conn) Discard() {
	_ = c.raw.Close()
	_ = c.Close()
}
