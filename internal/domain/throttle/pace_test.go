package throttle

import (
	"context"
	"fmt"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/fault"
)

// try makes a whole guess. It returns nil for one that gets the usual answer, be that yes or no.
func (f *fixture) try(guess *Guess, right bool) error {
	done, err := f.Begin(f.t.Context(), guess)
	if err != nil {
		return err
	}
	defer done()
	if err := f.settle(guess, right); err != nil {
		return err
	}
	return guess.Answer()
}

func (f *fixture) makeTypos(host, count int) {
	for i := range count {
		f.guessWrong(1, from(host, fmt.Sprint("user", i)))
	}
}

func TestTyposFromAnOfficeDoNotShutOutANewcomer(t *testing.T) {
	for _, typos := range []int{sourceLimit, 200} {
		synctest.Test(t, func(t *testing.T) {
			f := newFixture(t)
			f.makeTypos(1, typos)
			began := time.Now()
			require.NoError(t, f.try(from(1, "newcomer"), true))
			assert.Less(t, time.Since(began), time.Second)
		})
	}
}

func TestSprayingFromOneAddressIsSlowedMoreAndMore(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := newFixture(t)
		guesses := 0
		for began := time.Now(); time.Since(began) < 5*time.Minute; guesses++ {
			_ = f.try(from(1, fmt.Sprint("user", guesses)), false)
		}
		assert.Less(t, guesses, 400)

		f.makeTypos(1, 300)
		began := time.Now()
		assert.Equal(t, errSlowed, f.try(from(1, "ann"), false))
		assert.Equal(t, 3*time.Second, time.Since(began))

		began = time.Now()
		assert.NoError(t, f.try(from(2, "ann"), false))
		assert.Zero(t, time.Since(began))
	})
}

func TestSprayingSideBySideGetsOnlyALineOfChecks(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := newFixture(t)
		f.makeTypos(1, 700)
		var sprayers sync.WaitGroup
		for i := range 100 {
			sprayers.Go(func() {
				assert.Equal(t, errSlowed, f.try(from(1, fmt.Sprint("other", i)), false))
			})
		}
		sprayers.Wait()
		address, err := f.viewAddress(from(1, ""))
		require.NoError(t, err)
		assert.Equal(t, 700+maxInLine, address.Count)
		assert.Empty(t, f.lines.byKey)
	})
}

func TestANewcomerGetsInAtOnceWhileTheLineHasRoom(t *testing.T) {
	for _, threads := range []int{8, maxInLine - 1} {
		synctest.Test(t, func(t *testing.T) {
			f := newFixture(t)
			f.makeTypos(1, 700)
			end := time.Now().Add(5 * time.Minute)
			var sprayers sync.WaitGroup
			for thread := range threads {
				sprayers.Go(func() {
					for i := 0; time.Now().Before(end); i++ {
						assert.Equal(t, errSlowed, f.try(from(1, fmt.Sprint("other", thread, "-", i)), false))
					}
				})
			}
			for i := range 20 {
				time.Sleep(7 * time.Second)
				began := time.Now()
				assert.NoError(t, f.try(from(1, fmt.Sprint("newcomer", i)), true))
				assert.Zero(t, time.Since(began))
			}
			sprayers.Wait()
			address, err := f.viewAddress(from(1, ""))
			require.NoError(t, err)
			assert.LessOrEqual(t, address.Count, 700+100+threads)
		})
	}
}

// hangUp makes a wrong guess, and does not wait for the answer.
func (f *fixture) hangUp(guess *Guess) {
	ctx, cancel := context.WithCancel(f.t.Context())
	done, err := f.Begin(ctx, guess)
	require.NoError(f.t, err)
	require.NoError(f.t, f.settle(guess, false))
	cancel()
	done()
}

func TestWhileTheLineIsFullOnlyAFamiliarUserGetsIn(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := newFixture(t)
		require.NoError(t, f.try(from(1, "ann"), true))
		f.makeTypos(1, 700)
		for i := range maxInLine {
			f.hangUp(from(1, fmt.Sprint("other", i)))
		}
		assert.Equal(t, errSlowed, f.try(from(1, "bob"), true))
		assert.Equal(t, errSlowed, f.try(from(1, "ann"), false))
		assert.NoError(t, f.try(from(1, "ann"), true))

		time.Sleep(4 * time.Second)
		assert.NoError(t, f.try(from(1, "bob"), true))
	})
}

func TestATypoThatIsPutRightIsNotHeldAgainstTheAddress(t *testing.T) {
	f := newFixture(t)
	for i := range 2 * sourceLimit {
		require.NoError(t, f.try(from(1, fmt.Sprint("user", i)), false))
		require.NoError(t, f.try(from(1, fmt.Sprint("user", i)), true))
	}
}

func TestASprayersOwnPasswordBuysNoGuesses(t *testing.T) {
	f := newFixture(t)
	for i := range sourceLimit {
		require.NoError(t, f.try(from(1, fmt.Sprint("user", i)), false))
		require.NoError(t, f.try(from(1, "sprayer"), true))
	}
	assert.Equal(t, errSlowed, f.try(from(1, "ann"), false))
}

func TestAnAddressRecoversWhenTheTyposThinOut(t *testing.T) {
	f := newFixture(t)
	f.makeTypos(1, sourceLimit)
	f.advance(lockDuration - time.Second)
	f.makeTypos(1, 1)
	f.advance(time.Second)
	assert.NoError(t, f.try(from(1, "ann"), false))
}

func TestNoLockShowsWhichNamesExist(t *testing.T) {
	for name, lock := range map[string]func(*fixture, string){
		"none":           func(*fixture, string) {},
		"of the address": func(f *fixture, _ string) { f.makeTypos(1, sourceLimit) },
		"of the account": (*fixture).lockAccount,
	} {
		// Each history has the answers to the same wrong guesses, from a source that only ann is familiar with.
		histories := map[string][]error{}
		for _, account := range []string{"ann", "nobody"} {
			synctest.Test(t, func(t *testing.T) {
				f := newFixture(t)
				require.NoError(t, f.try(from(1, "ann"), true))
				lock(f, account)
				for i := range 40 {
					histories[account] = append(histories[account], f.try(from(1+i%3, account), false))
					f.advance(13 * time.Second)
				}
			})
		}
		assert.Equal(t, histories["nobody"], histories["ann"], name)
	}
}

func TestAFamiliarSourceHasFewTriesUnderALock(t *testing.T) {
	f := newFixture(t)
	require.NoError(t, f.try(from(1, "ann"), true))
	f.lockAccount("ann")
	for range pairLimit {
		require.True(t, fault.Is(f.try(from(1, "ann"), false), fault.Throttled))
	}
	f.requireLocked(from(1, "ann"))
}

func TestARefusalUnderAnAccountsLockTakesAsLongAsACheck(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const hashing = 30 * time.Millisecond
		f := newFixture(t)
		for range 20 {
			done := f.begin(from(1, "bob"))
			time.Sleep(hashing)
			done()
		}
		f.lockAccount("nobody")
		began := time.Now()
		f.requireLocked(from(1, "nobody"))
		assert.InDelta(t, hashing, time.Since(began), float64(time.Millisecond))
	})
}
