package client

import (
	"context"
	"crypto/tls"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/signhub/signhub/internal/sys/certfile"
)

// transport returns nil if the default transport will do.
func (c Config) transport(hubs ...*url.URL) (http.RoundTripper, error) {
	local := slices.ContainsFunc(hubs, func(hub *url.URL) bool { return isUnderLocalhost(hub.Hostname()) })
	if c.Transport != nil || c.CAFile == "" && !local {
		return c.Transport, nil
	}
	transport := &http.Transport{Proxy: http.ProxyFromEnvironment}
	if standard, ok := http.DefaultTransport.(*http.Transport); ok {
		transport = standard.Clone()
	}
	if local {
		transport.Proxy = nil
		transport.DialContext = dialLoopback
	}
	if c.CAFile != "" {
		roots, err := certfile.LoadPool(c.CAFile)
		if err != nil {
			return nil, fmt.Errorf("signhub: CAFile: %w", err)
		}
		transport.TLSClientConfig = &tls.Config{RootCAs: roots, MinVersion: tls.VersionTLS12}
	}
	return transport, nil
}

func isUnderLocalhost(host string) bool {
	return strings.HasSuffix(strings.ToLower(host), ".localhost")
}

// dialLoopback takes a name under .localhost for this machine, as browsers do. Go would ask DNS, and
// believe the answer.
func dialLoopback(ctx context.Context, network, address string) (net.Conn, error) {
	host, port, err := net.SplitHostPort(address)
	if err != nil {
		return nil, err
	}
	if isUnderLocalhost(host) {
		host = "localhost"
	}
	return new(net.Dialer).DialContext(ctx, network, net.JoinHostPort(host, port))
}
