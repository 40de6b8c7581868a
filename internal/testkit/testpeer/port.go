package testpeer

import (
	"math/rand/v2"
	"net"
	"strconv"
	"testing"
)

// These ports lie below those that the system hands out for port 0, so that nothing is given one by
// chance while a slow server starts. A test claims a port by listening portCount above it, which
// the tests of other packages can see too.
const (
	firstPort = 20000
	portCount = 4000
)

// FreePort returns a loopback port that nothing listens on, and that no other test gets until this one ends.
func FreePort(t testing.TB) int {
	t.Helper()
	for _, offset := range rand.Perm(portCount) {
		if claim(t, firstPort+offset) {
			return firstPort + offset
		}
	}
	t.Fatalf("no port is free from %d to %d", firstPort, firstPort+portCount-1)
	return 0
}

func claim(t testing.TB, port int) bool {
	held, err := listen(port + portCount)
	if err != nil {
		return false
	}
	probe, err := listen(port)
	if err != nil {
		_ = held.Close()
		return false
	}
	_ = probe.Close()
	t.Cleanup(func() { _ = held.Close() })
	return true
}

func listen(port int) (net.Listener, error) {
	return net.Listen("tcp", "127.0.0.1:"+strconv.Itoa(port))
}
