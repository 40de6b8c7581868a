package throttle

import (
	"context"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/store"
)

// beginInBackground yields the error of a Begin. A guess that is admitted ends at once.
func (f *fixture) beginInBackground(ctx context.Context, guess *Guess) <-chan error {
	result := make(chan error, 1)
	go func() {
		done, err := f.Begin(ctx, guess)
		if err == nil {
			done()
		}
		result <- err
	}()
	return result
}

// beginAndStall starts a Begin, and stops it inside its read of the store, as a slow database would.
// It stops where the clock is read, so the guess must have a wrong one counted against it already.
func (f *fixture) beginAndStall(guess *Guess) (resume func() error) {
	stalled := make(chan struct{})
	resumed := make(chan struct{})
	stall := func() {
		close(stalled)
		select {
		case <-resumed:
		case <-f.t.Context().Done():
		}
	}
	f.onClock.Store(&stall)
	result := f.beginInBackground(f.t.Context(), guess)
	<-stalled
	return func() error {
		close(resumed)
		return <-result
	}
}

func TestASlowReadOfTheStoreHoldsUpNoOtherGuess(t *testing.T) {
	f := newFixture(t)
	f.guessWrong(1, from(1, "ann"))
	resume := f.beginAndStall(from(1, "ann"))
	for _, account := range []string{"bob", "ann"} {
		select {
		case err := <-f.beginInBackground(t.Context(), from(2, account)):
			require.NoError(t, err)
		case <-time.After(10 * time.Second):
			require.FailNow(t, "a guess waited for another's read", account)
		}
	}
	require.NoError(t, resume())
}

func TestAGuessThatFailsDuringAnothersReadCountsAgainstIt(t *testing.T) {
	f := newFixture(t)
	guess := from(1, "ann")
	f.guessWrong(pairLimit-1, guess)
	resume := f.beginAndStall(guess)

	// The stalled read shows one try left. This guess begins later, takes that try, and is over before the read is.
	done := f.begin(guess)
	f.guessWrong(1, guess)
	done()

	assert.True(t, fault.Is(resume(), fault.Throttled))
}

func TestConcurrentGuessesGetNoMoreChecksThanTheLimit(t *testing.T) {
	for name, c := range map[string]struct {
		sources int
		want    int32
	}{
		"from one source":   {1, pairLimit},
		"from many sources": {100, accountLimit},
	} {
		t.Run(name, func(t *testing.T) {
			f := newFixture(t)
			var checked atomic.Int32
			var guessers sync.WaitGroup
			for i := range 100 {
				guessers.Go(func() {
					guess := from(i%c.sources, "ann")
					done, err := f.Begin(t.Context(), guess)
					if err != nil {
						assert.True(t, fault.Is(err, fault.Throttled), err)
						return
					}
					defer done()
					checked.Add(1)
					assert.NoError(t, f.settle(guess, false))
				})
			}
			guessers.Wait()
			assert.Equal(t, c.want, checked.Load())
			assert.Empty(t, f.inFlight.accounts)
		})
	}
}

func TestAGuessOverTheLimitWaitsUntilAnotherProvesRight(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := newFixture(t)
		f.setPolicy("lockout.attempts", "1")
		done := f.begin(from(1, "ann"))
		second := f.beginInBackground(t.Context(), from(1, "ann"))
		synctest.Wait()
		require.Empty(t, second)

		require.NoError(t, f.settle(from(1, "ann"), true))
		done()
		assert.NoError(t, <-second)
	})
}

func TestGuessesUnderWayDoNotCountAgainstAnotherAccount(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := newFixture(t)
		f.setPolicy("lockout.attempts", "1")
		done := f.begin(from(1, "ann"))
		defer done()
		f.requireOpen(from(1, "bob"))
	})
}

func TestAWaitingGuessEndsWithItsContext(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := newFixture(t)
		f.setPolicy("lockout.attempts", "1")
		done := f.begin(from(1, "ann"))
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		_, err := f.Begin(ctx, from(1, "ann"))
		assert.ErrorIs(t, err, context.DeadlineExceeded)
		done()
		assert.Empty(t, f.inFlight.accounts)
	})
}

func TestNoGuessBeginsWithoutTheStore(t *testing.T) {
	f := newFixture(t)
	require.NoError(t, f.cfg.DB.Close())
	_, err := f.Begin(t.Context(), from(1, "ann"))
	assert.ErrorIs(t, err, store.ErrUnavailable)
}
