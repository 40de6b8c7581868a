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
	// maxInLine is how many guesses may wait at one slowed address, and at all of them for each processor.
	// Each keeps a place in the queue for password hashes, so they must not fill it.
	maxInLine = 32
	// maxImitations bounds the refusals that are being held back, for the same reason.
	maxImitations = 16
	maxImitation  = time.Second
)

// waitAtAddress lets the guesses from a slowed address through one at a time, with a pause after each wrong one.
// Nothing tells a newcomer's first try from a sprayer's, so both wait and neither is refused. A guess that
// cannot get a turn is marked, and goes on without one.
func (t *Throttle) waitAtAddress(ctx context.Context, guess *Guess) (leave func(), err error) {
	stay := func() {}
	if !guess.IP.IsValid() {
		return stay, nil
	}
	address, err := t.viewAddress(guess)
	if err != nil || !address.full() {
		return stay, err
	}
	longest := t.cfg.Policy.Current().Lockout.SourcePause
	leave, ok := t.lines.join(ctx, address.Key, longest+time.Second)
	if !ok {
		guess.missedTurn = true
		return stay, ctx.Err()
	}
	if err := t.pause(ctx, guess, longest); err != nil {
		leave()
		return nil, err
	}
	return leave, nil
}

func (t *Throttle) pause(ctx context.Context, guess *Guess, longest time.Duration) error {
	// The guesses that were ahead in the line have changed the counter.
	address, err := t.viewAddress(guess)
	if err != nil || !address.full() {
		return err
	}
	pause := min(longest, pauseStep*time.Duration(address.Count-address.limit+1))
	// Another node's clock may be ahead of this one's.
	passed := max(0, t.cfg.Now().Sub(address.Last))
	sleep(ctx, pause-passed)
	return ctx.Err()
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
	// turn is full while a guess has the turn.
	turn    chan struct{}
	waiting int
}

// join waits for the turn, for no longer than patience.
func (l *lines) join(ctx context.Context, key string, patience time.Duration) (leave func(), ok bool) {
	joined := l.enter(key)
	if joined == nil {
		return nil, false
	}
	select {
	case joined.turn <- struct{}{}:
		return func() {
			<-joined.turn
			l.exit(key)
		}, true
	case <-time.After(patience):
	case <-ctx.Done():
	}
	l.exit(key)
	return nil, false
}

// enter returns nil if there is no room. The first at an address always has room, or a flood
// at some addresses would refuse people at all the others.
func (l *lines) enter(key string) *line {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.byKey == nil {
		l.byKey = map[string]*line{}
	}
	found := l.byKey[key]
	if found == nil {
		found = &line{turn: make(chan struct{}, 1)}
		l.byKey[key] = found
	} else if found.waiting >= maxInLine || l.waiting >= maxInLine*runtime.GOMAXPROCS(0) {
		return nil
	}
	found.waiting++
	l.waiting++
	return found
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
