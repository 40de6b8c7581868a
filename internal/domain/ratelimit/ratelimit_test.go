package ratelimit_test

import (
	"maps"
	"net/netip"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/audit"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/paging"
	"github.com/signhub/signhub/internal/domain/ratelimit"
	"github.com/signhub/signhub/internal/testkit/coretest"
)

var office = netip.MustParseAddr("192.0.2.1")

func setUp(t testing.TB) (*coretest.Hub, *ratelimit.Limiter) {
	h := coretest.New(t)
	return h, ratelimit.New(ratelimit.Config{Policy: h.Policy, Audit: h.Audit, Now: h.Now, Logger: h.Logger})
}

// answered makes requests until one is refused.
func answered(t *testing.T, request func() error) int {
	for count := 0; ; count++ {
		if err := request(); err != nil {
			require.True(t, fault.Is(err, fault.Throttled), err)
			return count
		}
	}
}

func TestEachLimitIsAsStatedAndApartFromTheOthers(t *testing.T) {
	h, limits := setUp(t)
	app := func() error { return limits.App("hr") }
	address := func() error { return limits.Address(office) }
	failure := func() error { return limits.Failure(office) }
	assert.Equal(t, 100, answered(t, failure))
	assert.False(t, limits.Flooding(office))
	assert.Equal(t, 2000, answered(t, address))
	assert.True(t, limits.Flooding(office))
	assert.Equal(t, 100_000, answered(t, app))
	assert.NoError(t, limits.App("wiki"))
	assert.ErrorContains(t, app(), "more than 100000 requests a second from this application (rate.per_app)")

	h.Clock.Advance(600 * time.Millisecond)
	assert.Equal(t, 1, answered(t, failure))
	assert.Equal(t, 1200, answered(t, address))
	h.Clock.Advance(time.Hour)
	assert.Equal(t, 2000, answered(t, address), "an allowance is not saved up")
	want := map[string]uint64{"rate.per_app": 2, "rate.per_address": 3, "rate.failures_per_minute": 2}
	assert.Equal(t, want, maps.Collect(limits.Refusals))
}

func TestOneAddressOrIPv6NetworkUsesUpOnlyItsOwnAllowance(t *testing.T) {
	_, limits := setUp(t)
	answered(t, func() error { return limits.Address(netip.MustParseAddr("2001:db8::1")) })
	assert.True(t, limits.Flooding(netip.MustParseAddr("2001:db8::ffff:2")))
	sharing := 0
	for ip, i := office, 0; i < 100; ip, i = ip.Next(), i+1 {
		if limits.Flooding(ip) {
			sharing++
		}
	}
	assert.LessOrEqual(t, sharing, 2, "addresses hash alike only by chance")
}

func TestTheStartOfARunOfRefusalsIsAuditedOnce(t *testing.T) {
	h, limits := setUp(t)
	for _, pause := range []time.Duration{time.Minute, time.Hour, 0} {
		for range 300 {
			_ = limits.Failure(office)
		}
		h.Clock.Advance(pause)
	}
	page, err := h.Audit.Search(actor.Local(), audit.Query{Event: "rate_limit.start"}, paging.Request{})
	require.NoError(t, err)
	require.Len(t, page.Items, 2)
	assert.Equal(t, office, page.Items[0].IP)
	assert.Contains(t, page.Items[0].Detail, "rate.failures_per_minute")
}

func TestCallersSideBySideGetNoMoreThanTheLimit(t *testing.T) {
	h, limits := setUp(t)
	h.SetPolicy("rate.per_app=1000")
	var total atomic.Int64
	var callers sync.WaitGroup
	for range 8 {
		callers.Go(func() {
			for limits.App("hr") == nil {
				total.Add(1)
			}
		})
	}
	callers.Wait()
	assert.EqualValues(t, 1000, total.Load())
}

// BenchmarkPoll is what the limits add to a poll.
func BenchmarkPoll(b *testing.B) {
	h := coretest.New(b)
	h.SetPolicy("rate.per_app=100000000")
	limits := ratelimit.New(ratelimit.Config{Policy: h.Policy, Audit: h.Audit, Now: time.Now, Logger: h.Logger})
	b.ReportAllocs()
	for b.Loop() {
		if limits.Flooding(office) || limits.App("hr") != nil {
			b.Fatal("refused")
		}
	}
}
