package ldap

import (
	"context"
	"crypto/tls"
	"net"
	"net/netip"
	"sync"
	"time"

	"github.com/signhub/signhub/internal/sys/address"
	"github.com/signhub/signhub/server/internal/door"
)

const (
	maxConnections = 1000
	maxPerAddress  = 200
)

// A server serves any number of listeners.
type server struct {
	Config
	tls  *tls.Config
	open connectionCounter
}

func (s *server) listen(host door.Host) error {
	const setting = "listen or listen_tls under [ldap_server]"
	if s.Block.Listen == "" && s.Block.ListenTLS == "" {
		return nil
	}
	// The plain listener needs the certificate too, for StartTLS.
	tlsConfig, err := host.TLSConfig()
	if err != nil {
		return err
	}
	s.tls = tlsConfig
	if s.Block.Listen != "" {
		listener, err := host.ListenTCP(s.Block.Listen, setting)
		if err != nil {
			return err
		}
		host.Go(func(ctx context.Context) error { return s.accept(ctx, listener) })
	}
	if s.Block.ListenTLS != "" {
		listener, err := host.ListenTCP(s.Block.ListenTLS, setting)
		if err != nil {
			return err
		}
		host.Go(func(ctx context.Context) error { return s.accept(ctx, tls.NewListener(listener, s.tls)) })
	}
	return nil
}

// accept answers until ctx ends, and closes the listener.
func (s *server) accept(ctx context.Context, listener net.Listener) error {
	var running sync.WaitGroup
	defer running.Wait()
	context.AfterFunc(ctx, func() { _ = listener.Close() })
	for ctx.Err() == nil {
		conn, err := listener.Accept()
		if err != nil {
			// The cause may pass, as when no file descriptor is left.
			time.Sleep(10 * time.Millisecond)
			continue
		}
		running.Go(func() { s.serveConn(ctx, conn) })
	}
	return nil
}

// serveConn answers until the client leaves or ctx ends, and closes conn.
func (s *server) serveConn(ctx context.Context, conn net.Conn) {
	defer conn.Close()
	peer, _ := address.ParseIP(conn.RemoteAddr().String()) // A TCP connection always has an address.
	if !s.open.add(peer) {
		return
	}
	defer s.open.remove(peer)
	stop := context.AfterFunc(ctx, func() { _ = conn.Close() })
	defer stop()
	c := &connection{server: s, Conn: conn, peer: peer}
	c.serve(ctx)
}

// A connectionCounter bounds the open connections, in all and from each address. Its zero value is ready.
type connectionCounter struct {
	mu        sync.Mutex
	total     int
	byAddress map[netip.Addr]int
}

// add counts a connection, unless that would pass a limit. After true, the caller must call remove.
func (c *connectionCounter) add(peer netip.Addr) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.total >= maxConnections || c.byAddress[peer] >= maxPerAddress {
		return false
	}
	if c.byAddress == nil {
		c.byAddress = map[netip.Addr]int{}
	}
	c.total++
	c.byAddress[peer]++
	return true
}

func (c *connectionCounter) remove(peer netip.Addr) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.total--
	c.byAddress[peer]--
	if c.byAddress[peer] == 0 {
		delete(c.byAddress, peer)
	}
}
