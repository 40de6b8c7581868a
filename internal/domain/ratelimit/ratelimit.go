// Package ratelimit bounds how often each application, and each address, is answered.
//
// A request counts against its application if it proves to be one's, and otherwise against its address.
// So nobody can use up an application's allowance without its credentials. Each node counts for itself,
// in a fixed amount of memory for addresses, and takes no lock to do so.
package ratelimit

import (
	"fmt"
	"hash/maphash"
	"log/slog"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"github.com/signhub/signhub/internal/domain/audit"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/policy"
)

// RetryAfter is how many seconds a caller who has been refused should wait.
const RetryAfter = "1"

// slots is how many buckets addresses are spread over. Two that hash alike share an allowance,
// but nobody can arrange that, because the seed is random.
const slots = 1 << 15

// A limit is one key of the policy.
type limit struct {
	key, what string
	period    time.Duration
	refusals  atomic.Uint64
}

// Config is what a Limiter needs.
type Config struct {
	Policy *policy.Live
	Audit  *audit.Log
	// Now must be the machine's own clock, which does not jump.
	Now    func() time.Time
	Logger *slog.Logger
}

// A Limiter is safe for concurrent use. Its refusals are the fault Throttled.
type Limiter struct {
	cfg   Config
	start time.Time
	seed  maphash.Seed

	perApp, perAddress, perFailure limit
	// apps maps the ID of each application that has called to its *bucket.
	apps                sync.Map
	addresses, failures [slots]bucket
}

// New returns a Limiter.
func New(cfg Config) *Limiter {
	return &Limiter{
		cfg:        cfg,
		start:      cfg.Now(),
		seed:       maphash.MakeSeed(),
		perApp:     limit{key: "rate.per_app", what: "requests a second from this application", period: time.Second},
		perAddress: limit{key: "rate.per_address", what: "requests a second from this address", period: time.Second},
		perFailure: limit{
			key: "rate.failures_per_minute", what: "wrong credentials a minute from this address", period: time.Minute,
		},
	}
}

// App counts a request of an application. The caller must have authenticated it.
func (l *Limiter) App(id string) error {
	found, known := l.apps.Load(id)
	if !known {
		found, _ = l.apps.LoadOrStore(id, new(bucket))
	}
	return l.take(found.(*bucket), &l.perApp, l.cfg.Policy.Current().Rate.PerApp, id, netip.Addr{})
}

// Address counts any other request.
func (l *Limiter) Address(ip netip.Addr) error {
	return l.take(&l.addresses[l.slotOf(ip)], &l.perAddress, l.cfg.Policy.Current().Rate.PerAddress, "", ip)
}

// Flooding reports whether Address would refuse, and counts nothing.
func (l *Limiter) Flooding(ip netip.Addr) bool {
	return l.addresses[l.slotOf(ip)].empty(l.now(), l.cfg.Policy.Current().Rate.PerAddress, l.perAddress.period)
}

// Failure counts a request whose credentials, as an application's, were wrong. The caller must check them
// first, every time, so that the real application is answered even at the same address.
func (l *Limiter) Failure(ip netip.Addr) error {
	return l.take(&l.failures[l.slotOf(ip)], &l.perFailure, l.cfg.Policy.Current().Rate.Failures, "", ip)
}

// slotOf takes an IPv6 /64 for one address, because one host commands all of it.
func (l *Limiter) slotOf(ip netip.Addr) uint64 {
	ip = ip.Unmap()
	bytes := ip.As16()
	if ip.Is6() {
		clear(bytes[8:])
	}
	return maphash.Comparable(l.seed, bytes) % slots
}

func (l *Limiter) now() time.Duration { return l.cfg.Now().Sub(l.start) }

func (l *Limiter) take(b *bucket, of *limit, allowed int, appID string, ip netip.Addr) error {
	now := l.now()
	if b.take(now, allowed, of.period) {
		return nil
	}
	of.refusals.Add(1)
	text := fmt.Sprintf("more than %d %s (%s)", allowed, of.what, of.key)
	if b.beginsRefusing(now) {
		l.report(audit.Entry{Event: "rate_limit.start", App: appID, Relay: appID, IP: ip, Detail: text})
	}
	return fault.New(fault.Throttled, "%s; try again in a second", text)
}

func (l *Limiter) report(entry audit.Entry) {
	l.cfg.Logger.Warn("a rate limit has begun to refuse", "limit", entry.Detail, "app", entry.App, "ip", entry.IP)
	if err := l.cfg.Audit.NoteRefusal(entry); err != nil {
		l.cfg.Logger.Error("the start of a rate limit was not audited", "error", err)
	}
}

// Refusals yields how many requests each key of the policy has refused since the start.
func (l *Limiter) Refusals(yield func(key string, count uint64) bool) {
	for _, of := range []*limit{&l.perApp, &l.perAddress, &l.perFailure} {
		if !yield(of.key, of.refusals.Load()) {
			return
		}
	}
}
