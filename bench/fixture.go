package main

import (
	"math/rand/v2"
	"os"
	"runtime"
	"time"
)

type seededSign struct{ key, text, userID, cookie string }

// A fixture is the real binary, on a store with one user, session and Sign for each of its signs.
type fixture struct {
	*process
	app     application
	signs   []seededSign
	readyIn time.Duration
}

// startHub seeds a store and serves it. It uses bbolt unless it is given the URL of a database.
func (b *bench) startHub(sessions int, database string) (*fixture, error) {
	dir, err := os.MkdirTemp(b.dir, "hub")
	if err != nil {
		return nil, err
	}
	h := &fixture{signs: make([]seededSign, sessions)}
	if err := h.seed(dir); err != nil {
		return nil, err
	}
	if database != "" {
		if _, err := b.signhub(dir, "store", "move", database); err != nil {
			return nil, err
		}
	}
	rand.Shuffle(sessions, func(i, j int) { h.signs[i], h.signs[j] = h.signs[j], h.signs[i] })
	runtime.GC() // The garbage of seeding must not compete with the hub's start.

	began := time.Now()
	h.process, err = b.serve(dir, "--store="+database)
	if err != nil {
		return nil, err
	}
	ready := call{request: []byte("GET /readyz HTTP/1.1\r\nHost: hub\r\n\r\n"), want: []byte("ready")}
	err = inParallel(h.address, 1, func(_ int, c *client) error { return c.check(ready) })
	if err != nil {
		h.stop()
		return nil, err
	}
	h.readyIn = time.Since(began)
	return h, nil
}

// load returns one call for each Sign.
func (h *fixture) load(callFor func(seededSign) call) *load {
	l := &load{address: h.address}
	for _, s := range h.signs {
		l.calls = append(l.calls, callFor(s))
	}
	return l
}

// polls expects the Sign's own User_Key, which only the answer for a live one holds.
func (h *fixture) polls(operation string) *load {
	return h.load(func(s seededSign) call {
		return call{request: h.app.soap(operation, element("Sign", s.text)+clientInfo), want: []byte(s.key)}
	})
}
