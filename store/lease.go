package store

import (
	"context"
	"sync"
	"sync/atomic"
	"time"
)

// maxStaleness is how long a process goes on answering from memory after it last heard from a shared database.
const maxStaleness = 5 * time.Second

// epoch lets a time be kept as a number, and still follow the monotonic clock.
var epoch = time.Now()

// A lease is the time for which the copy counts as fresh. Its context ends with it, which frees
// whatever is waiting on a database that has gone silent.
type lease struct {
	// until is in nanoseconds since epoch.
	until atomic.Int64

	mu     sync.Mutex
	ctx    context.Context
	cancel context.CancelFunc
	timer  *time.Timer
	since  time.Time
	ended  bool
}

func (l *lease) valid() bool { return int64(time.Since(epoch)) < l.until.Load() }

func (l *lease) extend(heard time.Time) {
	l.mu.Lock()
	defer l.mu.Unlock()
	until := heard.Add(maxStaleness)
	if l.ended || int64(until.Sub(epoch)) <= l.until.Load() {
		return
	}
	if l.timer != nil && l.timer.Stop() {
		l.timer.Reset(time.Until(until))
	} else {
		l.ctx, l.cancel = context.WithCancel(context.Background())
		l.timer = time.AfterFunc(time.Until(until), l.cancel)
		l.since = heard
	}
	l.until.Store(int64(until.Sub(epoch)))
}

func (l *lease) context() context.Context {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.ctx == nil {
		over, cancel := context.WithCancel(context.Background())
		cancel()
		return over
	}
	return l.ctx
}

// settled is false just after an outage, while other nodes may still have news that they could not write.
func (l *lease) settled() bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.valid() && time.Since(l.since) > 2*time.Second
}

func (l *lease) end() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.ended = true
	l.until.Store(0)
	if l.cancel != nil {
		l.cancel()
	}
}
