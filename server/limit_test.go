package server

import (
	"io"
	"net/http"
	"net/netip"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/generated/admin"
)

// getFor asks as a proxy does for a client, or directly if there is none.
func (h *testHub) getFor(client, path string) (status int, header http.Header, body string) {
	request, err := http.NewRequestWithContext(h.t.Context(), http.MethodGet, h.URL()+path, nil)
	require.NoError(h.t, err)
	if client != "" {
		request.Header.Set("X-Forwarded-For", client)
	}
	response, err := http.DefaultClient.Do(request)
	require.NoError(h.t, err)
	content, err := io.ReadAll(response.Body)
	require.NoError(h.t, err)
	require.NoError(h.t, response.Body.Close())
	return response.StatusCode, response.Header, string(content)
}

func (h *testHub) flood(client func() string) (header http.Header, body string) {
	for range 300 {
		status, header, body := h.getFor(client(), "/login")
		if status == http.StatusTooManyRequests {
			return header, body
		}
	}
	require.FailNow(h.t, "no request was refused")
	return nil, ""
}

func startLimitedHub(t *testing.T, toml string) *testHub {
	h := startHub(t, testOptions(t, toml))
	_, err := h.admin.SetPolicy(t.Context(), &admin.SetPolicyRequest{Setting: wireSettings([]string{"rate.per_address=1"})})
	require.NoError(t, err)
	return h
}

func TestAFloodingAddressKeepsHealthChecksAndTheLocalCommandLine(t *testing.T) {
	h := startLimitedHub(t, "")
	// Nobody has declared a proxy, so a new X-Forwarded-For is no new address.
	claimed := netip.MustParseAddr("198.18.0.0")
	header, body := h.flood(func() string {
		claimed = claimed.Next()
		return claimed.String()
	})
	assert.Equal(t, "1", header.Get("Retry-After"))
	assert.Contains(t, body, "Throttled: more than 1 requests a second from this address (rate.per_address)")
	for range 3 {
		for _, path := range []string{"/healthz", "/readyz", "/metrics"} {
			status, _, _ := h.getFor("", path)
			assert.Equal(t, http.StatusOK, status, path)
		}
		assert.Empty(t, faultCode(h.admin.GetPolicy(t.Context(), &admin.GetPolicyRequest{})))
	}
	_, _, metrics := h.getFor("", "/metrics")
	assert.Contains(t, metrics, `signhub_rate_limited_total{limit="rate.per_address"} 1`)

	impostor := *h.admin
	impostor.Password = "wrong"
	refusals := ""
	for range 5 {
		refusals += faultCode(impostor.GetPolicy(t.Context(), &admin.GetPolicyRequest{}))
	}
	assert.Contains(t, refusals, "HTTP 429, too many requests")
}

func TestBehindADeclaredProxyEachClientHasItsOwnLimit(t *testing.T) {
	h := startLimitedHub(t, `trusted_proxies = ["127.0.0.1"]`)
	h.flood(func() string { return "192.0.2.1" })
	status, _, _ := h.getFor("192.0.2.2", "/login")
	assert.Equal(t, http.StatusOK, status)
}
