package main

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/signhub/signhub/internal/testkit/dbtest"
)

const poll = "Get_SSOCacheUser"

// floorFor starts a floor, and returns the same load aimed at it.
func (b *bench) floorFor(h *fixture, l *load) (*process, *load, error) {
	floor, err := b.startFloor(h.process, l.calls[0].request)
	if err != nil {
		return nil, nil, err
	}
	same := &load{address: floor.address}
	for _, c := range l.calls {
		same.calls = append(same.calls, call{c.request, l.calls[0].want})
	}
	return floor, same, nil
}

// againstFloor returns the median rates of the floor, and then of the loads.
func (b *bench) againstFloor(h *fixture, loads ...*load) ([]float64, error) {
	floor, same, err := b.floorFor(h, loads[0])
	if err != nil {
		return nil, err
	}
	defer floor.stop()
	return b.compare(append([]*load{same}, loads...)...)
}

func (b *bench) polls(h *fixture) error {
	loads := []*load{h.polls(poll), h.polls("ValidateSign")}
	if b.wants("jaxws") {
		peer, err := b.startJAXWS(h)
		if err != nil {
			return err
		}
		defer peer.stop()
		loads = append(loads, &load{address: peer.address, calls: loads[0].calls})
		if _, err := loads[2].rate(connections, b.warmUp); err != nil {
			return err
		}
	}
	rates, err := b.againstFloor(h, loads...)
	if err != nil {
		return err
	}
	for i, name := range []string{poll, "ValidateSign"} {
		rate := rates[i+1]
		b.report(name+", 10,000 sessions", "0.7 of the floor", rate >= 0.7*rates[0], "%.2f (%.0f/s against %.0f/s)", rate/rates[0], rate, rates[0])
		if b.wants("jaxws") {
			b.report("the same against JAX-WS", "2.5 times", rate >= 2.5*rates[3], "%.2f (against %.0f/s)", rate/rates[3], rates[3])
		}
	}
	b.memory(h, "10,000", 60)
	return nil
}

func (b *bench) memory(h *fixture, sessions string, limit float64) {
	resident := h.megabytes("VmRSS")
	b.report("Resident memory after polling, "+sessions+" sessions", fmt.Sprintf("%.0f MB", limit), resident <= limit, "%.0f MB", resident)
}

func (b *bench) forward(h *fixture) error {
	rates, err := b.againstFloor(h, h.load(func(s seededSign) call {
		return call{[]byte("GET /auth/forward HTTP/1.1\r\nHost: hub\r\nSignhub-App: hr:" + h.secret + "\r\nUser-Agent: " + userAgent +
			"\r\nAccept: text/html\r\nX-Forwarded-Proto: http\r\nX-Forwarded-Host: hr.example.org\r\nX-Forwarded-Uri: /pay/slips?year=2030" +
			"\r\nCookie: signhub_app_hr=" + s.cookie + "\r\n\r\n"), []byte(s.userID)}
	}))
	if err == nil {
		b.report("/auth/forward", "0.7 of the floor", rates[1] >= 0.7*rates[0], "%.2f (%.0f/s against %.0f/s)", rates[1]/rates[0], rates[1], rates[0])
	}
	return err
}

func (b *bench) batch(h *fixture) error {
	const size = 5000
	l := &load{address: h.address}
	for signs := range slices.Chunk(h.signs, size) {
		var polls strings.Builder
		for _, s := range signs {
			polls.WriteString("<Poll><User_Key>" + s.key + "</User_Key><IdleSeconds>0</IdleSeconds></Poll>")
		}
		// No Change comes between, so every Sign was live.
		l.calls = append(l.calls, call{h.soap("PollSigns", polls.String()), []byte("<PollSignsResult><PollSeconds>10</PollSeconds></PollSignsResult>")})
	}
	rate, err := l.rate(4, 2*b.round)
	if err == nil {
		b.report("Batch poll", "200,000 Signs/s", size*rate >= 200_000, "%.0f Signs/s", size*rate)
	}
	return err
}

func (b *bench) scale(small *fixture) error {
	large, err := b.startHub(100_000, "")
	if err != nil {
		return err
	}
	defer large.stop()
	b.report("Ready after a start, 100,000 sessions", "2 s", large.readyIn < 2*time.Second, "%.2f s", large.readyIn.Seconds())
	for _, name := range []string{poll, "ValidateSign"} {
		rates, err := b.compare(small.polls(name), large.polls(name))
		if err != nil {
			return err
		}
		b.report(name+", 100,000 sessions", "0.85 of 10,000", rates[1] >= 0.85*rates[0], "%.2f (%.0f/s against %.0f/s)", rates[1]/rates[0], rates[1], rates[0])
	}
	if b.wants("soak") {
		polls := large.polls(poll)
		floor, same, err := b.floorFor(large, polls)
		if err != nil {
			return err
		}
		defer floor.stop()
		floorP99, floorErr := same.paced(10_000, max(b.soak/6, time.Second))
		p99, err := polls.paced(10_000, b.soak)
		if err := cmp.Or(err, floorErr); err != nil {
			return err
		}
		b.report(fmt.Sprint("100,000 sessions polled every 10 s for ", b.soak), "p99 25 ms", p99 < 25*time.Millisecond,
			"p99 %.1f ms (the floor: %.1f ms), every reply valid", p99.Seconds()*1000, floorP99.Seconds()*1000)
	}
	b.memory(large, "100,000", 250)
	return nil
}

// postgres starts a bbolt hub of its own, since the first one's sessions may have lapsed by now.
func (b *bench) postgres(*fixture) error {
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
		if err == nil {
			b.report(poll+" on PostgreSQL", "0.8 of bbolt", rates[1] >= 0.8*rates[0], "%.2f (%.0f/s against %.0f/s)", rates[1]/rates[0], rates[1], rates[0])
		}
		return err
	})
}
