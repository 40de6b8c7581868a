package main

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"net"
	"net/http/httputil"
	"slices"
	"strconv"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"
)

// A client is one HTTP connection. It is as light as can be, so that its cost hides little of the server's.
type client struct {
	net.Conn
	in    *bufio.Reader
	reply []byte
}

func dial(address string) (*client, error) {
	conn, err := net.Dial("tcp", address)
	if err != nil {
		return nil, err
	}
	return &client{Conn: conn, in: bufio.NewReaderSize(conn, 16<<10)}, nil
}

// exchange returns the reply with its head. The next exchange writes over it.
func (c *client) exchange(request []byte) ([]byte, error) {
	if _, err := c.Write(request); err != nil {
		return nil, err
	}
	length, err := c.readHead()
	if err != nil {
		return nil, err
	}
	if length < 0 {
		body, err := io.ReadAll(httputil.NewChunkedReader(c.in))
		_, _ = c.in.Discard(len("\r\n")) // That ends the empty trailer.
		return append(c.reply, body...), err
	}
	head := len(c.reply)
	c.reply = slices.Grow(c.reply, length)[:head+length]
	_, err = io.ReadFull(c.in, c.reply[head:])
	return c.reply, err
}

// readHead starts c.reply afresh, and returns the length of the body, or -1 if that comes in chunks.
func (c *client) readHead() (int, error) {
	const name = "content-length:"
	length := -1
	c.reply = c.reply[:0]
	for !bytes.HasSuffix(c.reply, []byte("\r\n\r\n")) {
		line, err := c.in.ReadSlice('\n')
		if err != nil {
			return 0, err
		}
		c.reply = append(c.reply, line...)
		if len(line) > len(name) && bytes.EqualFold(line[:len(name)], []byte(name)) {
			length, err = strconv.Atoi(string(bytes.TrimSpace(line[len(name):])))
			if err != nil {
				return 0, err
			}
		}
	}
	return length, nil
}

// A call is a request, and what its reply must hold.
type call struct{ request, want []byte }

// check makes a call, and fails unless the reply has status 200 and holds what the call wants.
func (c *client) check(call call) error {
	_, err := c.checkedReply(call)
	return err
}

func (c *client) checkedReply(call call) ([]byte, error) {
	reply, err := c.exchange(call.request)
	if err != nil {
		return nil, err
	}
	if !bytes.HasPrefix(reply, []byte("HTTP/1.1 200")) || !bytes.Contains(reply, call.want) {
		return nil, fmt.Errorf("expected %s in the reply:\n%.2000s", call.want, reply)
	}
	return reply, nil
}

// textOf checks a call, and returns the text of the reply's first element of that name, which must have some.
func (c *client) textOf(element string, call call) (string, error) {
	reply, err := c.checkedReply(call)
	if err != nil {
		return "", err
	}
	_, rest, _ := bytes.Cut(reply, []byte("<"+element+">"))
	text, _, _ := bytes.Cut(rest, []byte("<"))
	if len(text) == 0 {
		return "", fmt.Errorf("expected a %s in the reply:\n%.2000s", element, reply)
	}
	return string(text), nil
}

// inParallel gives each of n workers a connection, and waits for them all.
func inParallel(address string, n int, work func(worker int, c *client) error) error {
	var workers errgroup.Group
	for worker := range n {
		workers.Go(func() error {
			c, err := dial(address)
			if err != nil {
				return err
			}
			defer c.Close()
			if err := c.SetDeadline(time.Now().Add(15 * time.Minute)); err != nil {
				return err
			}
			return work(worker, c)
		})
	}
	return workers.Wait()
}

// shareOut runs the jobs from 0 to count-1, each on whichever of the workers is free next.
func shareOut(address string, workers, count int, job func(i int, c *client) error) error {
	var taken atomic.Int64
	return inParallel(address, workers, func(_ int, c *client) error {
		for {
			i := int(taken.Add(1)) - 1
			if i >= count {
				return nil
			}
			if err := job(i, c); err != nil {
				return err
			}
		}
	})
}
