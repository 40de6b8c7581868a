package syslog

import (
	"errors"
	"io"
	"net"
	"time"

	"github.com/signhub/signhub/internal/domain/audit"
)

const (
	// stallTimeout is how long written data may wait. A stall must show before its entries count as delivered.
	stallTimeout = audit.SettleTime / 3
	closeTimeout = time.Second
	// closeQuiet lets a close that crossed the last write arrive, so that it is not taken for a confirmation.
	closeQuiet = 200 * time.Millisecond
)

var errClosed = errors.New("the collector closed the connection")

// A socket is a TCP or a TLS connection.
type socket interface {
	net.Conn
	CloseWrite() error
}

type connection struct {
	socket    socket
	sender    string
	lastWrite time.Time
	writeErr  error
	// ended is closed when the collector's side ends. readErr is then nil if it ended in good order.
	ended   chan struct{}
	readErr error
}

// watch reads from the collector, which sends nothing, because only a read shows at once that it has gone.
func watch(s socket, sender string) *connection {
	c := &connection{socket: s, sender: sender, ended: make(chan struct{})}
	go func() {
		defer close(c.ended)
		_, c.readErr = io.Copy(io.Discard, s)
	}()
	return c
}

func (c *connection) Send(entries []*audit.Entry) error {
	var frames []byte
	for _, e := range entries {
		frames = appendFrame(frames, c.sender, e)
	}
	if err := c.Err(); err != nil {
		return err
	}
	if err := c.socket.SetWriteDeadline(time.Now().Add(stallTimeout)); err != nil {
		return err
	}
	_, c.writeErr = c.socket.Write(frames)
	c.lastWrite = time.Now()
	return c.writeErr
}

func (c *connection) Err() error {
	select {
	case <-c.ended:
		if c.readErr != nil {
			return c.readErr
		}
		return errClosed
	default:
		return c.writeErr
	}
}

// Close ends the hub's side first. A collector that then ends its own in good order has read up to there.
func (c *connection) Close() (delivered bool) {
	defer c.socket.Close()
	if c.Err() != nil || c.endsWithin(closeQuiet-time.Since(c.lastWrite)) {
		return false
	}
	return c.socket.CloseWrite() == nil && c.endsWithin(closeTimeout) && c.readErr == nil
}

func (c *connection) endsWithin(wait time.Duration) bool {
	select {
	case <-c.ended:
		return true
	case <-time.After(wait):
		return false
	}
}
