package ratelimit

import (
	"sync/atomic"
	"time"
)

// calm is how long a caller must go unrefused before its next refusal is news.
const calm = 10 * time.Minute

// A bucket holds one period's allowance, and fills evenly. The zero bucket is full.
// Its times are nanoseconds since the Limiter was made.
type bucket struct {
	fullAt, calmAt atomic.Int64
}

func (b *bucket) take(now time.Duration, allowed int, period time.Duration) bool {
	for {
		fullAt := b.fullAt.Load()
		next, ok := afterOneMore(time.Duration(fullAt), now, allowed, period)
		if !ok {
			return false
		}
		if b.fullAt.CompareAndSwap(fullAt, int64(next)) {
			return true
		}
	}
}

func (b *bucket) empty(now time.Duration, allowed int, period time.Duration) bool {
	_, ok := afterOneMore(time.Duration(b.fullAt.Load()), now, allowed, period)
	return !ok
}

func afterOneMore(fullAt, now time.Duration, allowed int, period time.Duration) (next time.Duration, ok bool) {
	next = max(fullAt, now) + period/time.Duration(allowed)
	return next, next-now <= period
}

// beginsRefusing notes a refusal, and reports whether it is the first of a run.
func (b *bucket) beginsRefusing(now time.Duration) bool {
	return time.Duration(b.calmAt.Swap(int64(now+calm))) <= now
}
