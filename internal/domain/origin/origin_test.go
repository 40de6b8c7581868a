package origin_test

import (
	"testing"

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
