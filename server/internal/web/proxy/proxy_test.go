package proxy_test

import (
	"crypto/tls"
	"net/http"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/server/internal/web/proxy"
)

func TestForwardingHeadersCountOnlyFromDeclaredProxies(t *testing.T) {
	trusted, err := proxy.Parse([]string{"10.0.0.0/24", "::1"})
	require.NoError(t, err)
	for _, c := range []struct {
		peer      string
		forwarded []string
		want      string
	}{
		{"192.0.2.1:1", []string{"198.51.100.1"}, "192.0.2.1"},
		{"10.0.0.1:1", nil, "10.0.0.1"},
		{"10.0.0.1:1", []string{"198.51.100.1"}, "198.51.100.1"},
		{"10.0.0.1:1", []string{"203.0.113.9, 198.51.100.1, 10.0.0.2"}, "198.51.100.1"},
		{"[::1]:1", []string{"203.0.113.9", "198.51.100.1:4000"}, "198.51.100.1"},
		{"10.0.0.1:1", []string{"203.0.113.9, unknown"}, "10.0.0.1"},
	} {
		r := &http.Request{RemoteAddr: c.peer, Header: http.Header{"X-Forwarded-For": c.forwarded}}
		require.Equal(t, c.want, trusted.Origin(r).IP.String(), c)
	}
	_, err = proxy.Parse([]string{"proxy.example"})
	require.ErrorContains(t, err, `"proxy.example" is neither`)
}

func TestOnlyADeclaredProxyCanVouchForTLS(t *testing.T) {
	trusted, err := proxy.Parse([]string{"10.0.0.1"})
	require.NoError(t, err)
	secure := &tls.ConnectionState{}
	for _, c := range []struct {
		peer    string
		tls     *tls.ConnectionState
		schemes []string
		want    bool
	}{
		{"192.0.2.1:1", secure, nil, true},
		{"10.0.0.1:1", nil, []string{"https"}, true},
		{"192.0.2.1:1", nil, []string{"https"}, false},
		{"127.0.0.1:1", nil, nil, false},
		{"10.0.0.1:1", nil, nil, false},
		{"10.0.0.1:1", secure, []string{"http"}, false},
		{"10.0.0.1:1", nil, []string{"https", "http"}, false},
		{"10.0.0.1:1", nil, []string{"https, http"}, false},
	} {
		r := &http.Request{RemoteAddr: c.peer, TLS: c.tls, Header: http.Header{"X-Forwarded-Proto": c.schemes}}
		require.Equal(t, c.want, trusted.OverTLS(r), c)
	}
}
