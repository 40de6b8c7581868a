package main

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/signhub/signhub/internal/testkit/dbtest"
)

const poll = "Get_SSOCacheUser"

var pollOperations = []string{poll, "ValidateSign"}

// polls compares both kinds of poll with the floor and, if that part is wanted, with JAX-WS.
func (b *bench) polls(h *fixture) error {
	var loads []*load
	for _, operation := range pollOperations {
		loads = append(loads, h.polls(operation))
	}
	if b.wants("jaxws") {
		peer, err := b.startJAXWS(h)
		if err != nil {
			return err
		}
		defer peer.stop()
		peerLoad := &load{address: peer.address, calls: loads[0].calls}
		if _, err := peerLoad.rate(connections, b.warmUp); err != nil {
			return err
		}
		loads = append(loads, peerLoad)
	}
	floorRate, rates, err := b.againstFloor(loads...)
	if err != nil {
		return err
	}
	for i, operation := range pollOperations {
		b.reportRatio(operation+", 10,000 sessions", rates[i], floorRate, 0.7, "the floor")
		if b.wants("jaxws") {
			peerRate := rates[len(pollOperations)]
			b.report(row{
				measure: "the same against JAX-WS",
				result:  fmt.Sprintf("%.2f (against %.0f/s)", rates[i]/peerRate, peerRate),
				target:  "2.5 times",
				met:     rates[i] >= 2.5*peerRate,
			})
		}
	}
	return b.reportMemory(h, "10,000", 60)
}

func (b *bench) forward(h *fixture) error {
	requests := h.load(func(s seededSign) call {
		return call{request: h.app.forwardAuth(s.cookie), want: []byte(s.userID)}
	})
	floorRate, rates, err := b.againstFloor(requests)
	if err != nil {
		return err
	}
	b.reportRatio("/auth/forward", rates[0], floorRate, 0.7, "the floor")
	return nil
}

func (b *bench) batch(h *fixture) error {
	const size = 5000
	// The result holds no Change, so every Sign was live.
	const allLive = "<PollSignsResult><PollSeconds>10</PollSeconds></PollSignsResult>"
	batches := &load{address: h.address}
	for signs := range slices.Chunk(h.signs, size) {
		var polls strings.Builder
		for _, s := range signs {
			polls.WriteString(element("Poll", element("User_Key", s.key)+element("IdleSeconds", "0")))
		}
		request := h.app.soap("PollSigns", polls.String())
		batches.calls = append(batches.calls, call{request: request, want: []byte(allLive)})
	}
	rate, err := batches.rate(4, 2*b.round)
	if err != nil {
		return err
	}
	b.report(row{
		measure: "Batch poll",
		result:  fmt.Sprintf("%.0f Signs/s", size*rate),
		target:  "200,000 Signs/s",
		met:     size*rate >= 200_000,
	})
	return nil
}

// scale compares a hub of 100,000 sessions with the small one.
func (b *bench) scale(small *fixture) error {
	large, err := b.startHub(100_000, "")
	if err != nil {
		return err
	}
	defer large.stop()
	b.report(row{
		measure: "Ready after a start, 100,000 sessions",
		result:  fmt.Sprintf("%.2f s", large.readyIn.Seconds()),
		target:  "2 s",
		met:     large.readyIn < 2*time.Second,
	})
	for _, operation := range pollOperations {
		rates, err := b.compare(small.polls(operation), large.polls(operation))
		if err != nil {
			return err
		}
		b.reportRatio(operation+", 100,000 sessions", rates[1], rates[0], 0.85, "10,000")
	}
	if b.wants("soak") {
		if err := b.steadyPolls(large); err != nil {
			return err
		}
	}
	return b.reportMemory(large, "100,000", 250)
}

// steadyPolls polls each of 100,000 sessions every ten seconds, as their open pages would.
func (b *bench) steadyPolls(large *fixture) error {
	const perSecond = 10_000
	polls := large.polls(poll)
	floor, floorLoad, err := b.startFloor(polls)
	if err != nil {
		return err
	}
	defer floor.stop()
	floorP99, err := floorLoad.paced(perSecond, max(b.soak/6, time.Second))
	if err != nil {
		return err
	}
	p99, err := polls.paced(perSecond, b.soak)
	if err != nil {
		return err
	}
	b.report(row{
		measure: fmt.Sprint("100,000 sessions polled every 10 s for ", b.soak),
		result: fmt.Sprintf("p99 %.1f ms (the floor: %.1f ms), every reply valid",
			milliseconds(p99), milliseconds(floorP99)),
		target: "p99 25 ms",
		met:    p99 < 25*time.Millisecond,
	})
	return nil
}

// postgres starts a bbolt hub of its own, since the shared one's sessions may have lapsed by now.
func (b *bench) postgres() error {
	return withPeers(func(t testing.TB) error {
		var loads []*load
		for _, database := range []string{"", dbtest.Postgres(t).URL} {
			h, err := b.startHub(10_000, database)
			if err != nil {
				return err
			}
			defer h.stop()
			loads = append(loads, h.polls(poll))
		}
		rates, err := b.compare(loads...)
		if err != nil {
			return err
		}
		b.reportRatio(poll+" on PostgreSQL", rates[1], rates[0], 0.8, "bbolt")
		return nil
	})
}
