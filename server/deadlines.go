package server

import (
	"context"
	"errors"
	"net"
	"sync"
	"time"
)

const deadlineGrain = time.Second

// A coarseListener enforces its connections' deadlines up to a second late. net/http moves them
// four times for each request, and each move takes a timer's lock.
type coarseListener struct {
	net.Listener
	conns sync.Map // of *coarseConn
}

func withCoarseDeadlines(ctx context.Context, inner net.Listener) net.Listener {
	l := &coarseListener{Listener: inner}
	go func() {
		for tick := time.Tick(deadlineGrain); ; {
			select {
			case <-ctx.Done():
				return
			case now := <-tick:
				l.enforce(now)
			}
		}
	}()
	return l
}

func (l *coarseListener) enforce(now time.Time) {
	for conn := range l.conns.Range {
		conn.(*coarseConn).read.enforce(now)
		conn.(*coarseConn).write.enforce(now)
	}
}

func (l *coarseListener) Accept() (net.Conn, error) {
	inner, err := l.Listener.Accept()
	if err != nil {
		return nil, err
	}
	conn := &coarseConn{TCPConn: inner.(*net.TCPConn), owner: l}
	conn.read.apply, conn.write.apply = inner.SetReadDeadline, inner.SetWriteDeadline
	l.conns.Store(conn, nil)
	return conn, nil
}

type coarseConn struct {
	*net.TCPConn
	owner       *coarseListener
	read, write deadline
}

func (c *coarseConn) SetReadDeadline(t time.Time) error  { return c.read.set(t) }
func (c *coarseConn) SetWriteDeadline(t time.Time) error { return c.write.set(t) }
func (c *coarseConn) SetDeadline(t time.Time) error {
	return errors.Join(c.read.set(t), c.write.set(t))
}

func (c *coarseConn) Close() error {
	c.owner.conns.Delete(c)
	return c.TCPConn.Close()
}

// A deadline reaches the socket only once it has passed.
type deadline struct {
	mu      sync.Mutex
	at      time.Time
	applied bool
	apply   func(time.Time) error
}

// started tells a deadline that is meant to interrupt at once, which net/http puts in 1970.
var started = time.Now()

func (d *deadline) set(at time.Time) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.at = at
	switch {
	case !at.IsZero() && at.Before(started):
		d.applied = true
		return d.apply(at)
	case d.applied:
		d.applied = false
		return d.apply(time.Time{})
	}
	return nil
}

func (d *deadline) enforce(now time.Time) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if !d.applied && !d.at.IsZero() && now.After(d.at) {
		d.applied = true
		_ = d.apply(started) // fails only on a closed connection
	}
}
