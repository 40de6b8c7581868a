package testpeer

import (
	"net"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestAPortIsNotGivenTwice(t *testing.T) {
	require.False(t, claim(t, FreePort(t)))
}

func TestAPortInUseIsNotGiven(t *testing.T) {
	var port int
	var server net.Listener
	require.True(t, t.Run("a test that leaves its server running", func(t *testing.T) {
		var err error
		port = FreePort(t)
		server, err = listen(port)
		require.NoError(t, err)
	}))
	defer server.Close()
	require.False(t, claim(t, port))
}
