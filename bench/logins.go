package main

import (
	"bytes"
	"cmp"
	"fmt"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/crypto/argon2"

	"github.com/signhub/signhub/internal/domain/passhash"
)

func (b *bench) logins(h *fixture) error {
	l := &load{address: h.address}
	for i := range loginUsers {
		l.calls = append(l.calls, call{h.soap("Login", fmt.Sprintf("<User_LoginName>user%d</User_LoginName><Password>%s</Password>%s", i, userPassword, clientInfo)), []byte("<Sign>")})
	}
	var logins, hashes []float64
	for range rounds {
		rate, err := l.rate(4*runtime.NumCPU(), b.round)
		if err != nil {
			return err
		}
		logins, hashes = append(logins, rate), append(hashes, hashRate(b.round))
	}
	slices.Sort(logins)
	slices.Sort(hashes)
	rate, alone := logins[rounds/2], hashes[rounds/2]
	b.report("Login", "0.85 of Argon2id alone", rate >= 0.85*alone, "%.2f (%.0f/s against %.0f/s)", rate/alone, rate, alone)
	return b.storm(h, l.calls)
}

func hashRate(span time.Duration) float64 {
	cost, began := passhash.DefaultCost(), time.Now()
	var count atomic.Int64
	var workers sync.WaitGroup
	for range runtime.NumCPU() {
		workers.Go(func() {
			for ; time.Since(began) < span; count.Add(1) {
				argon2.IDKey([]byte(userPassword), make([]byte, 16), cost.Passes, cost.MemoryKiB, 1, 32)
			}
		})
	}
	workers.Wait()
	return float64(count.Load()) / time.Since(began).Seconds()
}

// storm has each of 500 callers log in again as soon as it is in, or a tenth of a second after it is throttled.
func (b *bench) storm(h *fixture, logins []call) error {
	var admitted, throttled atomic.Int64
	var over atomic.Bool
	stormed := make(chan error)
	go func() {
		stormed <- inParallel(h.address, len(logins), func(i int, c *client) error {
			for !over.Load() {
				switch reply, err := c.exchange(logins[i].request); {
				case err != nil:
					return err
				case bytes.Contains(reply, logins[i].want):
					admitted.Add(1)
				case bytes.Contains(reply, []byte("<ErrorCode>Throttled<")):
					throttled.Add(1)
					time.Sleep(100 * time.Millisecond)
				default:
					return fmt.Errorf("a login got:\n%s", reply)
				}
			}
			return nil
		})
	}()
	p99, err := h.polls(poll).paced(len(h.signs)/10, max(rounds*b.round, time.Second))
	over.Store(true)
	if err := cmp.Or(err, <-stormed); err != nil {
		return err
	}
	peak := h.megabytes("VmHWM")
	b.report("Polls during 500 concurrent logins", "p99 100 ms, the excess throttled, memory bounded", p99 < 100*time.Millisecond && throttled.Load() > 0 && peak < 400,
		"p99 %.0f ms; %d logins admitted, %d throttled; peak %.0f MB", p99.Seconds()*1000, admitted.Load(), throttled.Load(), peak)
	return nil
}
