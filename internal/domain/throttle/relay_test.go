package throttle

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/store"
)

func through(relay string, guess *Guess) *Guess {
	guess.Relay = relay
	return guess
}

func (f *fixture) lockAccountAt(relay, account string) {
	for i := range accountLimit {
		f.guessWrong(1, through(relay, from(101+i, account)))
	}
}

func TestAnApplicationLocksAUserOnlyAtItselfWhateverAddressItClaims(t *testing.T) {
	f := newFixture(t)
	f.guessWrong(pairLimit, through("hr", from(1, "ann")))
	f.guessWrong(pairLimit, through("hr", from(2, "ann")))
	for host := 1; host <= 3; host++ {
		f.requireLocked(through("hr", from(host, "ann")))
		f.requireOpen(from(host, "ann"))
		f.requireOpen(through("wiki", from(host, "ann")))
	}
}

func TestAnApplicationSlowsAnAddressOnlyAtItself(t *testing.T) {
	f := newFixture(t)
	for i := range sourceLimit {
		f.guessWrong(1, through("hr", from(1, fmt.Sprint("user", i))))
	}
	for relay, slowed := range map[string]bool{"hr": true, "wiki": false, "": false} {
		answer := f.try(through(relay, from(1, "ann")), false)
		assert.Equal(t, slowed, answer != nil, relay)
	}
}

func TestAnApplicationMakesAnAddressFamiliarOnlyAtItself(t *testing.T) {
	f := newFixture(t)
	require.NoError(t, f.settle(through("hr", from(1, "ann")), true))
	for _, relay := range []string{"hr", "wiki", ""} {
		f.lockAccountAt(relay, "ann")
	}
	f.requireOpen(through("hr", from(1, "ann")))
	f.requireLocked(through("wiki", from(1, "ann")))
	f.requireLocked(from(1, "ann"))
}

func TestAnAddressThatIsFamiliarAtTheHubIsFamiliarEverywhere(t *testing.T) {
	f := newFixture(t)
	require.NoError(t, f.settle(from(1, "ann"), true))
	f.lockAccountAt("hr", "ann")
	f.requireOpen(through("hr", from(1, "ann")))
}

func TestUnlockReachesEveryApplication(t *testing.T) {
	f := newFixture(t)
	f.lockAccountAt("hr", "ann")
	f.lockAccountAt("", "ann")
	f.update(func(tx *store.Tx) { f.Unlock(tx, "ann") })
	f.requireOpen(through("hr", from(1, "ann")))
	locks, err := f.Locks()
	require.NoError(t, err)
	assert.Empty(t, locks)
}
