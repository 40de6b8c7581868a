package main

import (
	"bytes"
	"errors"
	"fmt"
	"runtime"
	"sync/atomic"
	"time"

	"golang.org/x/crypto/argon2"

	"github.com/signhub/signhub/internal/domain/passhash"
)

// loginConnections is enough to keep every core hashing, and too few to be throttled.
var loginConnections = 4 * runtime.NumCPU()

// logins compares Login with its password hash alone, and then overloads it.
func (b *bench) logins(h *fixture) error {
	logins := &load{address: h.address}
	for user := range loginUsers {
		logins.calls = append(logins.calls, h.app.login(loginName(user)))
	}
	logIn := func() (float64, error) { return logins.rate(loginConnections, b.round) }
	rates, err := medianRates(logIn, b.onAllCores(hashPassword))
	if err != nil {
		return err
	}
	b.reportRatio("Login", rates[0], rates[1], 0.85, "Argon2id alone")
	return b.pollsUnderOverload(h, logins.calls)
}

func hashPassword() error {
	cost := passhash.DefaultCost()
	argon2.IDKey([]byte(userPassword), make([]byte, 16), cost.Passes, cost.MemoryKiB, 1, 32)
	return nil
}

// pollsUnderOverload measures the latency of polls while every one of the logins is sent at once.
func (b *bench) pollsUnderOverload(h *fixture, logins []call) error {
	var callers overload
	finished := make(chan error)
	go func() {
		finished <- inParallel(h.address, len(logins), func(i int, c *client) error {
			return callers.keepLoggingIn(c, logins[i])
		})
	}()
	p99, err := h.polls(poll).paced(len(h.signs)/10, max(rounds*b.round, time.Second))
	callers.stop.Store(true)
	loginErr := <-finished
	if err := errors.Join(err, loginErr); err != nil {
		return err
	}
	used, err := h.memory()
	if err != nil {
		return err
	}
	throttled := callers.throttled.Load()
	b.report(row{
		measure: "Polls during 500 concurrent logins",
		result: fmt.Sprintf("p99 %.0f ms; %d logins admitted, %d throttled; peak %.0f MB resident; at the end %s",
			milliseconds(p99), callers.succeeded.Load(), throttled, used.peakResident, used),
		target: "p99 100 ms, the excess throttled, memory bounded",
		met:    p99 < 100*time.Millisecond && throttled > 0 && used.peakResident < 400,
	})
	return nil
}

// An overload is the state that its callers share.
type overload struct {
	succeeded, throttled atomic.Int64
	stop                 atomic.Bool
}

// keepLoggingIn logs in again as soon as it is in, or a tenth of a second after it is throttled.
func (o *overload) keepLoggingIn(c *client, login call) error {
	for !o.stop.Load() {
		reply, err := c.exchange(login.request)
		if err != nil {
			return err
		}
		switch {
		case bytes.Contains(reply, login.want):
			o.succeeded.Add(1)
		case bytes.Contains(reply, []byte("<ErrorCode>Throttled<")):
			o.throttled.Add(1)
			time.Sleep(100 * time.Millisecond)
		default:
			return fmt.Errorf("a login got:\n%s", reply)
		}
	}
	return nil
}
