package proxy_test

import (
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
