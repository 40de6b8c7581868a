package outbound

import (
	"net/http"
	"net/http/httptest"
	"net/netip"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// An answeringTransport stands in for the network, so that these tests dial nothing.
type answeringTransport struct{}

func (answeringTransport) RoundTrip(*http.Request) (*http.Response, error) {
	return &http.Response{StatusCode: http.StatusOK, Body: http.NoBody}, nil
}

func offline(t *testing.T, allow ...string) Notices {
	list, err := ParseAllowList(allow)
	require.NoError(t, err)
	return Notices{Allow: list, client: newClient(answeringTransport{})}
}

func TestANoticeNeverGoesToALinkLocalAddress(t *testing.T) {
	notices := offline(t, "169.254.0.0/16", "10.0.0.0/8", "fe80::/10")
	assert.NoError(t, notices.Notify(t.Context(), "http://10.1.2.3/", nil))
	for _, host := range []string{"169.254.1.1", "[::ffff:169.254.1.1]", "[fe80::1]"} {
		assert.ErrorIs(t, notices.Notify(t.Context(), "http://"+host+"/", nil), errForbiddenAddress, host)
	}
	for _, resolved := range []string{"169.254.1.1", "fe80::1%eth0", "224.0.0.1", cloudServices[0].String()} {
		assert.Error(t, checkDialled(netip.MustParseAddr(resolved)), resolved)
	}
	assert.NoError(t, checkDialled(netip.MustParseAddr("10.1.2.3")))
}

func TestANameIsJudgedByTheAddressThatItResolvesTo(t *testing.T) {
	server := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { t.Error("it was sent") }))
	defer server.Close()
	forbidLoopback := func(ip netip.Addr) error {
		assert.True(t, ip.IsLoopback())
		return errForbiddenAddress
	}
	notices := Notices{client: newNoticeClient(forbidLoopback)}
	byName := strings.Replace(server.URL, "127.0.0.1", "localhost", 1)
	assert.ErrorIs(t, notices.Notify(t.Context(), byName, nil), errForbiddenAddress)
}

func TestANoticeGoesOnlyToAHostOnTheAllowList(t *testing.T) {
	notices := offline(t, "HR.example.test", "*.apps.example.test", "10.0.0.0/8")
	for _, host := range []string{"hr.example.test:8443", "Hr.Example.Test.", "a.b.apps.example.test", "10.1.2.3"} {
		assert.NoError(t, notices.Post(t.Context(), "https://"+host, http.Header{}, ""), host)
	}
	for _, host := range []string{"xhr.example.test", "apps.example.test", "evilapps.example.test", "192.0.2.1"} {
		assert.ErrorContains(t, notices.Post(t.Context(), "https://"+host, http.Header{}, ""), "not in allow", host)
	}
}
