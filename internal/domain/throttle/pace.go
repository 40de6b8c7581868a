package throttle

import (
	"context"
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"github.com/signhub/signhub/store"
)

const (
	// pauseStep is what each wrong guess beyond an address's limit adds to the pause after it.
	pauseStep = 5 * time.Millisecond
	// maxInLine is how many guesses may be in line at one slowed address, and at all of them for each processor.
	// Each keeps a place in the queue for password hashes, so they must not fill it.
	maxInLine = 32
	// maxImitations bounds the refusals that are being held back, for the same reason.
	maxImitations = 16
	maxImitation  = time.Second
)

// joinLine gives a guess from a slowed address a place in that address's line. Nothing but the check tells a
// newcomer's first try from a sprayer's, so the check comes first, and only a wrong guess stays to wait.
// A guess that finds no place is marked, and goes on without one.
func (t *Throttle) joinLine(ctx context.Context, guess *Guess) (leave func(), err error) {
	stay := func() {}
	if !guess.IP.IsValid() {
		return stay, nil
	}
	address, err := t.viewAddress(guess)
	if err != nil || !address.full() {
		return stay, err
	}
	if !t.lines.enter(address.Key) {
		guess.missedTurn = true
		return stay, nil
	}
	return func() { t.lines.leaveAfter(ctx, address.Key, guess.pause) }, nil
}

// pauseFor returns the pause that one more wrong guess earns at an address that is slowed.
func (t *Throttle) pauseFor(address counter) time.Duration {
	return min(t.cfg.Policy.Current().Lockout.SourcePause, pauseStep*time.Duration(address.Count-address.limit+1))
}

func (t *Throttle) viewAddress(guess *Guess) (address counter, err error) {
	err = t.cfg.DB.View(func(tx *store.Tx) error {
		address = t.readAddress(tx, guess)
		return nil
	})
	return address, err
}

func sleep(ctx context.Context, span time.Duration) {
	select {
	case <-time.After(span):
	case <-ctx.Done():
	}
}

// lines holds this process's line at each slowed address. The zero value is ready to use.
type lines struct {
	mu      sync.Mutex
	byKey   map[string]*line
	waiting int
}

type line struct {
	waiting int
	// clearAt is when the pauses of all the wrong guesses in the line will be over.
	clearAt time.Time
}

// enter reports whether there was room. The first at an address always has room, or a flood
// at some addresses would refuse people at all the others.
func (l *lines) enter(key string) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.byKey == nil {
		l.byKey = map[string]*line{}
	}
	found := l.byKey[key]
	if found == nil {
		found = &line{}
		l.byKey[key] = found
	} else if found.waiting >= maxInLine || l.waiting >= maxInLine*runtime.GOMAXPROCS(0) {
		return false
	}
	found.waiting++
	l.waiting++
	return true
}

// leaveAfter waits out the pauses that are ahead, and then this one. A sprayer can tell from the silence
// that a guess was wrong, so the place stays taken for that long even if the caller hangs up.
func (l *lines) leaveAfter(ctx context.Context, key string, pause time.Duration) {
	if pause <= 0 {
		l.exit(key)
		return
	}
	left := make(chan struct{})
	time.AfterFunc(l.addPause(key, pause), func() {
		l.exit(key)
		close(left)
	})
	select {
	case <-left:
	case <-ctx.Done():
	}
}

// addPause returns how long it is until that pause is over.
func (l *lines) addPause(key string, pause time.Duration) time.Duration {
	l.mu.Lock()
	defer l.mu.Unlock()
	joined := l.byKey[key]
	wait := max(0, time.Until(joined.clearAt)) + pause
	joined.clearAt = time.Now().Add(wait)
	return wait
}

func (l *lines) exit(key string) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.waiting--
	l.byKey[key].waiting--
	if l.byKey[key].waiting == 0 {
		delete(l.byKey, key)
	}
}

// A checkTimer knows how long a guess takes to check. The zero value is ready to use.
type checkTimer struct {
	usual, imitating atomic.Int64
}

// note keeps a moving average. An update that is lost to a race does no harm.
func (c *checkTimer) note(took time.Duration) {
	usual := c.usual.Load()
	c.usual.Store(usual + (int64(min(took, maxImitation))-usual)/4)
}

// imitate takes as long as a check. From a familiar source the guess would have had one, so a quick
// refusal would show that the name is nobody's there.
func (c *checkTimer) imitate(ctx context.Context) {
	defer c.imitating.Add(-1)
	if c.imitating.Add(1) <= maxImitations {
		sleep(ctx, time.Duration(c.usual.Load()))
	}
}
