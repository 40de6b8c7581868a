// Package syslog sends audit entries to a collector, as RFC 5424 messages over TCP (RFC 6587) or TLS (RFC 5425).
package syslog

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/url"
	"os"
	"strconv"
	"time"

	"github.com/signhub/signhub/internal/domain/audit"
	"github.com/signhub/signhub/internal/sys/address"
	"github.com/signhub/signhub/internal/sys/certfile"
)

const connectTimeout = 5 * time.Second

// Config is the [audit] block.
type Config struct {
	URL string `toml:"syslog_url"`
	// CAFile replaces the system's roots.
	CAFile string `toml:"syslog_ca_file"`
	// CertFile and KeyFile are for a collector that asks who is sending.
	CertFile string `toml:"syslog_cert_file"`
	KeyFile  string `toml:"syslog_key_file"`
}

var (
	defaultPorts = map[string]string{"tcp": "514", "tls": "6514"}
	errURL       = errors.New(`audit.syslog_url must be "tcp://HOST:PORT" or "tls://HOST:PORT"`)
)

type collector struct {
	scheme, host, port string
	// tls is nil for plain TCP.
	tls *tls.Config
	// sender is this machine's name.
	sender string
}

// Collector reads the files that the block names, and connects to nothing. It returns nil for an empty block.
func (c Config) Collector() (audit.Collector, error) {
	if c == (Config{}) {
		return nil, nil
	}
	u, err := url.Parse(c.URL)
	if err != nil || defaultPorts[u.Scheme] == "" || u.Hostname() == "" {
		return nil, errURL
	}
	if u.User != nil || len(u.Path) > 1 || u.RawQuery != "" || u.Fragment != "" {
		return nil, errURL
	}
	to := &collector{scheme: u.Scheme, host: u.Hostname(), port: cmp.Or(u.Port(), defaultPorts[u.Scheme])}
	if port, err := strconv.ParseUint(to.port, 10, 16); err != nil || port == 0 {
		return nil, errURL
	}
	to.sender, _ = os.Hostname() // A message may leave the name out.
	if u.Scheme == "tls" {
		if to.tls, err = c.tlsConfig(to.host); err != nil {
			return nil, err
		}
	} else if c != (Config{URL: c.URL}) {
		return nil, errors.New(`[audit] names a certificate's file, so syslog_url must begin with "tls://"`)
	}
	return to, nil
}

func (c Config) tlsConfig(host string) (config *tls.Config, err error) {
	config = &tls.Config{ServerName: host, MinVersion: tls.VersionTLS12}
	if c.CAFile != "" {
		if config.RootCAs, err = certfile.LoadPool(c.CAFile); err != nil {
			return nil, fmt.Errorf("audit.syslog_ca_file: %w", err)
		}
	}
	if c.CertFile == "" && c.KeyFile == "" {
		return config, nil
	}
	// The pair is read at each connection, so that a renewed one needs no restart.
	config.GetClientCertificate = func(*tls.CertificateRequestInfo) (*tls.Certificate, error) {
		pair, err := tls.LoadX509KeyPair(c.CertFile, c.KeyFile)
		if err != nil {
			return nil, fmt.Errorf("audit.syslog_cert_file and syslog_key_file: %w", err)
		}
		return &pair, nil
	}
	_, err = config.GetClientCertificate(nil)
	return config, err
}

func (c *collector) String() string { return c.scheme + "://" + net.JoinHostPort(c.host, c.port) }

func (c *collector) InTheClear() bool { return c.tls == nil && !address.IsLoopback(c.host) }

func (c *collector) Connect(ctx context.Context) (audit.Connection, error) {
	ctx, cancel := context.WithTimeout(ctx, connectTimeout)
	defer cancel()
	dialer := &net.Dialer{Control: limitRetransmission}
	dial := dialer.DialContext
	if c.tls != nil {
		dial = (&tls.Dialer{NetDialer: dialer, Config: c.tls}).DialContext
	}
	conn, err := dial(ctx, "tcp", net.JoinHostPort(c.host, c.port))
	if err != nil {
		return nil, err
	}
	return watch(conn.(socket), c.sender), nil
}
