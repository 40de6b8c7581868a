package radius

import (
	"context"
	"log/slog"
	"net"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// A logLines hands each line of a log to the test.
type logLines chan string

func (l logLines) Write(line []byte) (int, error) {
	l <- string(line)
	return len(line), nil
}

func TestAPanicInOneRequestDoesNotEndTheHub(t *testing.T) {
	log := make(logLines, 10)
	// With no applications, every request panics.
	s := &server{Config: Config{Logger: slog.New(slog.NewTextHandler(log, nil))}}
	conn, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	require.NoError(t, err)
	ctx, stop := context.WithCancel(t.Context())
	stopped := make(chan error)
	go func() { stopped <- s.serve(ctx, conn) }()

	f := fixture{t: t, secret: "secret"}
	for range 2 {
		_, err := conn.WriteTo(f.signed(f.goodRequest()), conn.LocalAddr())
		require.NoError(t, err)
		assert.Contains(t, <-log, "recovered from a panic")
	}
	stop()
	assert.NoError(t, <-stopped)
}
