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

// Config is how to reach a directory.
type Config struct {
	URLs                 []string
	StartTLS             bool
	CAFile               string
	InsecurePlainText    bool
	BindDN, BindPassword string
	Timeout              time.Duration
}

// An Endpoint is one checked URL.
type Endpoint struct {
	URL, Address string
	implicitTLS  bool
	// tls is nil for plain text.
	tls     *tls.Config
	timeout time.Duration
}

// Endpoints checks the configuration.
func (c Config) Endpoints() (endpoints []Endpoint, err error) {
	switch {
	case len(c.URLs) == 0:
		return nil, errors.New(`urls is missing; give one such as "ldaps://dc1.example.org"`)
	case (c.BindDN == "") != (c.BindPassword == ""):
		return nil, errors.New("bind_dn and bind_password go together")
	}
	var roots *x509.CertPool
	if c.CAFile != "" {
		if roots, err = certfile.LoadPool(c.CAFile); err != nil {
			return nil, fmt.Errorf("ca_file: %w", err)
		}
	}
	for i, text := range c.URLs {
		u, err := url.Parse(strings.TrimSpace(text))
		if err != nil || u.Scheme != "ldap" && u.Scheme != "ldaps" || u.Hostname() == "" || u.User != nil || len(u.Path) > 1 {
			return nil, fmt.Errorf("URL %d must look like ldaps://HOST or ldap://HOST:PORT", i+1)
		}
		e := Endpoint{URL: u.String(), implicitTLS: u.Scheme == "ldaps", timeout: c.Timeout}
		e.Address = net.JoinHostPort(u.Hostname(), cmp.Or(u.Port(), map[string]string{"ldap": "389", "ldaps": "636"}[u.Scheme]))
		if e.implicitTLS || c.StartTLS {
			e.tls = &tls.Config{ServerName: u.Hostname(), RootCAs: roots, MinVersion: tls.VersionTLS12}
		} else if !c.InsecurePlainText && !address.IsLoopback(u.Hostname()) {
			return nil, fmt.Errorf("%s would carry passwords in plain text; use ldaps:// or start_tls = true, or else set insecure_plain_text = true", u)
		}
		endpoints = append(endpoints, e)
	}
	return endpoints, nil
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
	return conn, raw.SetDeadline(time.Time{})
}

// A Conn is one connection, used by one caller at a time.
type Conn struct {
	*ldap.Conn
	raw       net.Conn
	idleSince time.Time
}

// Discard closes the socket first, since go-ldap would wait for a server that hangs.
func (c *Conn) Discard() {
	_ = c.raw.Close()
	_ = c.Close()
}
