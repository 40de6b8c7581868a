package interop

import (
	"io"
	"net"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"
)

// tap relays TCP to the hub byte for byte and keeps what passed. An HTTP proxy
// would smooth over the habits of each stack that the hub has to cope with.
type tap struct {
	url string

	mu      sync.Mutex
	traffic strings.Builder
}

func startTap(t *testing.T, hubURL string) *tap {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	t.Cleanup(func() { _ = listener.Close() })
	wire := &tap{url: "http://" + listener.Addr().String()}
	go func() {
		for {
			client, err := listener.Accept()
			if err != nil {
				return
			}
			go wire.relay(client, strings.TrimPrefix(hubURL, "http://"))
		}
	}()
	return wire
}

func (w *tap) relay(client net.Conn, hubAddress string) {
	defer client.Close()
	hub, err := net.Dial("tcp", hubAddress)
	if err != nil {
		return
	}
	go func() {
		defer hub.Close()
		_, _ = io.Copy(hub, io.TeeReader(client, w))
	}()
	_, _ = io.Copy(client, io.TeeReader(hub, w))
}

func (w *tap) Write(data []byte) (int, error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.traffic.Write(data)
}

func (w *tap) String() string {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.traffic.String()
}
