package main

import (
	"bufio"
	"bytes"
	"cmp"
	"fmt"
	"io"
	"net"
	"net/http/httputil"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"time"
)

const (
	connections = 32
	rounds      = 5
)

// A client is as light as can be, so that its cost hides little of the server's.
type client struct {
	net.Conn
	in    *bufio.Reader
	reply []byte
}

func dial(address string) (*client, error) {
	conn, err := net.Dial("tcp", address)
	return &client{Conn: conn, in: bufio.NewReaderSize(conn, 16<<10)}, err
}

// exchange returns the reply with its head. It is good until the next call.
func (c *client) exchange(request []byte) ([]byte, error) {
	if _, err := c.Write(request); err != nil {
		return nil, err
	}
	length := -1
	for c.reply = c.reply[:0]; !bytes.HasSuffix(c.reply, []byte("\r\n\r\n")); {
		line, err := c.in.ReadSlice('\n')
		if err != nil {
			return nil, err
		}
		if c.reply = append(c.reply, line...); len(line) > 16 && bytes.EqualFold(line[:15], []byte("content-length:")) {
			length, _ = strconv.Atoi(string(bytes.TrimSpace(line[15:])))
		}
	}
	head := len(c.reply)
	if length < 0 {
		body, err := io.ReadAll(httputil.NewChunkedReader(c.in))
		_, _ = c.in.Discard(2) // the end of the empty trailer
		return append(c.reply, body...), err
	}
	c.reply = slices.Grow(c.reply, length)[:head+length]
	_, err := io.ReadFull(c.in, c.reply[head:])
	return c.reply, err
}

// A call is a request, and what its reply must hold.
type call struct{ request, want []byte }

func (c *client) check(call call) error {
	reply, err := c.exchange(call.request)
	if err == nil && (!bytes.HasPrefix(reply, []byte("HTTP/1.1 200")) || !bytes.Contains(reply, call.want)) {
		err = fmt.Errorf("expected %s in the reply:\n%.2000s", call.want, reply)
	}
	return err
}

// inParallel gives each of n workers a connection.
func inParallel(address string, n int, work func(worker int, c *client) error) error {
	failures := make([]error, n)
	var workers sync.WaitGroup
	for i := range n {
		workers.Go(func() {
			c, err := dial(address)
			if failures[i] = err; err == nil {
				defer c.Close()
				failures[i] = cmp.Or(c.SetDeadline(time.Now().Add(15*time.Minute)), work(i, c))
			}
		})
	}
	workers.Wait()
	return cmp.Or(failures...)
}

// A load goes round and round its calls, as fast as they are answered.
type load struct {
	address string
	calls   []call
	next    atomic.Int64
}

func (l *load) rate(workers int, span time.Duration) (perSecond float64, err error) {
	began, first := time.Now(), l.next.Load()
	err = inParallel(l.address, workers, func(_ int, c *client) (err error) {
		for err == nil && time.Since(began) < span {
			err = c.check(l.calls[l.next.Add(1)%int64(len(l.calls))])
		}
		return err
	})
	return float64(l.next.Load()-first) / time.Since(began).Seconds(), err
}

// compare takes turns between the loads, so that a noisy moment costs all alike, and returns each one's median.
func (b *bench) compare(loads ...*load) (medians []float64, err error) {
	rates := make([][]float64, len(loads))
	for range rounds {
		for i, l := range loads {
			rate, err := l.rate(connections, b.round)
			if err != nil {
				return nil, err
			}
			rates[i] = append(rates[i], rate)
		}
	}
	for _, some := range rates {
		medians = append(medians, slices.Sorted(slices.Values(some))[rounds/2])
	}
	return medians, nil
}

// paced sends at a fixed rate, and returns the 99th percentile. It counts from when each call was
// due, so that a stall shows in all the calls that it holds up.
func (l *load) paced(perSecond int, span time.Duration) (p99 time.Duration, err error) {
	waits, began := make([]time.Duration, perSecond*int(span/time.Second)), time.Now().Add(100*time.Millisecond)
	var next atomic.Int64
	err = inParallel(l.address, 4*connections, func(_ int, c *client) (err error) {
		for i := int(next.Add(1) - 1); err == nil && i < len(waits); i = int(next.Add(1) - 1) {
			due := began.Add(time.Duration(i) * time.Second / time.Duration(perSecond))
			time.Sleep(time.Until(due))
			err = c.check(l.calls[i%len(l.calls)])
			waits[i] = time.Since(due)
		}
		return err
	})
	slices.Sort(waits)
	return waits[len(waits)*99/100], err
}
