package client

import (
	"context"
	"fmt"
	"math/rand/v2"
	"sync"
	"time"
)

// WatchOptions adjust a [Watch]. The zero value is usable.
type WatchOptions struct {
	// Origin is the one that was given at login.
	Origin Origin
	// Idle returns the time since the user last did anything. Nil reports an active user at every
	// poll, so the hub's idle timeout never ends the session.
	Idle func() time.Duration
	// OnPoll hears of each background poll that leaves the session alive: the current user, and a
	// non-nil error if the hub did not answer. Polling waits for it to return.
	OnPoll func(User, error)
}

// Watch keeps one session alive and knows when it ends. It is safe for concurrent use.
type Watch struct {
	grace time.Duration
	ctx   context.Context // its cause is why the watch ended
	end   context.CancelCauseFunc

	mu         sync.Mutex
	user       User
	graceEnd   time.Time
	lastFailed error
	// deadline ends the watch on time whatever a request or a callback is doing.
	deadline *time.Timer
}

// Watch polls once, and if the Sign is live goes on polling in the background at the hub's interval
// until the session ends, ctx ends or [Watch.Stop] is called.
//
// It suits a program that runs only while its user is there. A web server should instead relay
// each page's heartbeat with [Client.Poll], so that closing the browser ends the session.
func (c *Client) Watch(ctx context.Context, sign string, options WatchOptions) (*Watch, error) {
	poll := func(ctx context.Context) (User, error) {
		var idle time.Duration
		if options.Idle != nil {
			idle = options.Idle()
		}
		return c.Poll(ctx, sign, options.Origin, idle)
	}
	asked := time.Now()
	user, err := poll(ctx)
	if err != nil {
		return nil, err
	}
	w := &Watch{grace: c.grace}
	w.ctx, w.end = context.WithCancelCause(ctx)
	w.renew(user, asked)
	if err := w.Err(); err != nil {
		w.stopDeadline()
		return nil, err
	}
	go w.run(poll, options.OnPoll, nextPoll(user, asked))
	return w, nil
}

// User returns the user as of the last answered poll, or [Watch.Err] once the watch has ended.
func (w *Watch) User() (User, error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if err := w.endIfOverdue(); err != nil {
		return User{}, err
	}
	return w.user.clone(), nil
}

// Done is closed when the watch ends.
func (w *Watch) Done() <-chan struct{} { return w.ctx.Done() }

// Err is nil while the session is live. Afterwards it holds a [Reason] if the session ended,
// [ErrUnreachable] if the grace ran out, a [Code] if the hub refused the application, or else the
// cause of the context's end. After [Watch.Stop] it is [context.Canceled].
func (w *Watch) Err() error {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.endIfOverdue()
}

// Stop ends the watch. It does not log the user out.
func (w *Watch) Stop() { w.end(context.Canceled) }

func (w *Watch) run(poll func(context.Context) (User, error), onPoll func(User, error), next time.Time) {
	defer w.stopDeadline()
	backoff := time.Second
	for w.sleepUntil(next) {
		asked := time.Now()
		user, err := poll(w.ctx)
		switch {
		case err == nil:
			w.renew(user, asked)
			next = nextPoll(user, asked)
			backoff = time.Second
		case isTemporary(err):
			w.noteFailure(err)
			next = time.Now().Add(jitter(backoff, 0.5))
			// The cap leaves room for several tries within the grace.
			backoff = min(2*backoff, max(w.grace/4, time.Second))
		default:
			w.end(err)
		}
		if current, ended := w.User(); ended == nil && onPoll != nil {
			onPoll(current, err)
		}
	}
}

func (w *Watch) sleepUntil(next time.Time) (live bool) {
	timer := time.NewTimer(time.Until(next))
	defer timer.Stop()
	select {
	case <-timer.C:
	case <-w.ctx.Done():
	}
	return w.Err() == nil
}

// renew counts from when the hub was asked, so that a slow answer earns no extra time.
func (w *Watch) renew(user User, asked time.Time) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.deadline != nil {
		w.deadline.Stop()
	}
	w.user = user
	w.lastFailed = nil
	w.graceEnd = asked.Add(user.PollInterval).Add(w.grace)
	w.armDeadline()
}

// armDeadline sets the timer for the end of the grace or of the Sign. The caller must hold w.mu.
func (w *Watch) armDeadline() {
	left := min(time.Until(w.graceEnd), time.Until(w.user.ExpiresAt))
	w.deadline = time.AfterFunc(left, func() {
		w.mu.Lock()
		defer w.mu.Unlock()
		// The watch is still live here if it was just renewed, or the wall clock was set back.
		if w.endIfOverdue() == nil {
			w.deadline.Stop()
			w.armDeadline()
		}
	})
}

func (w *Watch) stopDeadline() {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.deadline.Stop()
}

func (w *Watch) noteFailure(err error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.lastFailed = err
}

// endIfOverdue returns why the watch has ended, if it has. Every read calls it, because timers stand
// still while a machine sleeps. The caller must hold w.mu.
func (w *Watch) endIfOverdue() error {
	switch {
	case !time.Now().Before(w.user.ExpiresAt):
		w.end(notLive(ReasonExpired))
	case hasPassed(w.graceEnd):
		err := unreachable(fmt.Errorf("no answer within the grace of %s", w.grace))
		if w.lastFailed != nil {
			err = fmt.Errorf("%w (last failure: %s)", err, w.lastFailed.Error())
		}
		w.end(err)
	}
	return context.Cause(w.ctx)
}

// nextPoll is early by up to a fifth, which spreads a crowd out, and never late.
func nextPoll(user User, asked time.Time) time.Time {
	return asked.Add(jitter(user.PollInterval, 0.2))
}

// jitter shortens a wait by a random part of it, up to the given fraction.
func jitter(wait time.Duration, byUpTo float64) time.Duration {
	return wait - time.Duration(float64(wait)*byUpTo*rand.Float64()) //nolint:gosec // jitter needs no secrecy
}
