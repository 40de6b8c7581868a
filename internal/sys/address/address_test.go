package address_test

import (
	"net/netip"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/sys/address"
)

func TestParseIPReadsWhatWebServersReport(t *testing.T) {
	for text, want := range map[string]string{
		" 192.0.2.1 ": "192.0.2.1", "192.0.2.1:5000": "192.0.2.1", "::ffff:192.0.2.1": "192.0.2.1",
		"0:0:0:0:0:0:0:1": "::1", "[::1]": "::1", "[::1]:80": "::1", "fe80::1%12": "fe80::1",
	} {
		ip, ok := address.ParseIP(text)
		require.True(t, ok, text)
		require.Equal(t, want, ip.String())
	}
	for _, text := range []string{"", "unknown", "192.0.2.1, 10.0.0.1", "192.0.2"} {
		_, ok := address.ParseIP(text)
		require.False(t, ok, text)
	}
}

func TestOnlyThisMachineIsLoopback(t *testing.T) {
	for _, host := range []string{"localhost", "LOCALHOST", "127.0.0.2", "::1"} {
		assert.True(t, address.IsLoopback(host), host)
	}
	for _, host := range []string{"", "localhost.example.test", "127.0.0.1.example.test", "192.0.2.1"} {
		assert.False(t, address.IsLoopback(host), host)
	}
}

func TestParseNetworkTakesANetworkOrOneAddress(t *testing.T) {
	for text, want := range map[string]string{
		" 10.1.2.3/16 ":    "10.1.0.0/16",
		"192.0.2.1":        "192.0.2.1/32",
		"::ffff:192.0.2.1": "192.0.2.1/32",
		"2001:db8::1":      "2001:db8::1/128",
	} {
		network, err := address.ParseNetwork(text)
		require.NoError(t, err, text)
		assert.Equal(t, want, network.String())
	}
	for _, text := range []string{"", "proxy", "10.0.0.0/33"} {
		_, err := address.ParseProxies([]string{"10.0.0.1", text})
		assert.ErrorContains(t, err, "neither an address nor a network", text)
	}
}

func TestForwardedForIsBelievedOnlyAsFarAsProxiesWroteIt(t *testing.T) {
	proxies, err := address.ParseProxies([]string{"10.0.0.0/8"})
	require.NoError(t, err)
	for _, c := range []struct {
		peer         string
		forwardedFor []string
		want         string
	}{
		{"192.0.2.1", []string{"198.51.100.1"}, "192.0.2.1"},
		{"10.0.0.1", nil, "10.0.0.1"},
		{"10.0.0.1", []string{"198.51.100.1, 192.0.2.1"}, "192.0.2.1"},
		{"10.0.0.1", []string{"198.51.100.1, 192.0.2.1", "10.0.0.2"}, "192.0.2.1"},
		{"10.0.0.1", []string{"198.51.100.1, unknown, 10.0.0.2"}, "10.0.0.2"},
	} {
		client := proxies.Client(netip.MustParseAddr(c.peer), c.forwardedFor)
		assert.Equal(t, c.want, client.String(), c.forwardedFor)
	}
}

func TestSubnetIsTheSlash24OrSlash64(t *testing.T) {
	assert.Equal(t, "192.0.2.0/24", address.Subnet(netip.MustParseAddr("192.0.2.255")).String())
	assert.Equal(t, "2001:db8:0:1::/64", address.Subnet(netip.MustParseAddr("2001:db8:0:1:ffff::1")).String())
	assert.Zero(t, address.Subnet(netip.Addr{}))
}

func TestVersionCharsAreDigitsAndTheirSeparators(t *testing.T) {
	var found []rune
	for c := range rune(0x10000) {
		if address.IsVersionChar(c) {
			found = append(found, c)
		}
	}
	assert.Equal(t, " .0123456789_", string(found))
}
