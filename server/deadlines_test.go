package server

import (
	"net"
	"os"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

func TestCoarseDeadlinesStillEndASilentConnection(t *testing.T) {
	inner, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	defer inner.Close()
	listener := &coarseListener{Listener: inner}
	caller, err := net.Dial("tcp", inner.Addr().String())
	require.NoError(t, err)
	defer caller.Close()
	conn, err := listener.Accept()
	require.NoError(t, err)
	defer conn.Close()
	readAfter := func(deadline, now time.Time) error {
		require.NoError(t, conn.SetDeadline(deadline))
		listener.enforce(now)
		_, err := conn.Read(make([]byte, 1))
		return err
	}
	_, err = caller.Write([]byte("ab"))
	require.NoError(t, err)
	now := time.Now()
	require.NoError(t, readAfter(now.Add(time.Hour), now))
	require.ErrorIs(t, readAfter(now.Add(time.Hour), now.Add(2*time.Hour)), os.ErrDeadlineExceeded)
	require.ErrorIs(t, readAfter(time.Unix(1, 0), time.Time{}), os.ErrDeadlineExceeded)
	require.NoError(t, readAfter(time.Time{}, now.Add(2*time.Hour)))
}
