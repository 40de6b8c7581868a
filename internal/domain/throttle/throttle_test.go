package throttle

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/store"
)

func TestWrongGuessesLockAnAccountForTheirSourceOnly(t *testing.T) {
	f := newFixture(t)
	f.guessWrong(pairLimit-1, from(1, "ann"))
	f.requireOpen(from(1, "ann"))
	f.guessWrong(1, from(1, "ann"))
	f.requireLocked(from(1, "ann"))
	f.requireOpen(from(2, "ann"))
	f.requireOpen(from(1, "bob"))
}

func TestWrongGuessesFromManySourcesLockTheAccount(t *testing.T) {
	f := newFixture(t)
	f.lockAccount("ann")
	f.requireLocked(from(1, "ann"))
	f.requireOpen(from(1, "bob"))
}

func TestARelayingApplicationIsNotLockedAsASource(t *testing.T) {
	f := newFixture(t)
	for i := range sourceLimit {
		f.guessWrong(1, &Guess{Account: fmt.Sprint("user", i), Relay: "hr"})
	}
	f.requireOpen(&Guess{Account: "ann", Relay: "hr"})
}

func TestEachRelayingApplicationHasItsOwnCountForAnAccount(t *testing.T) {
	f := newFixture(t)
	f.guessWrong(pairLimit, &Guess{Account: "ann", Relay: "hr"})
	f.requireLocked(&Guess{Account: "ann", Relay: "hr"})
	f.requireOpen(&Guess{Account: "ann", Relay: "wiki"})
}

func TestAnIPv6NetworkIsOneSource(t *testing.T) {
	f := newFixture(t)
	at := func(ip string) *Guess { return &Guess{Account: "ann", IP: netip.MustParseAddr(ip)} }
	f.guessWrong(pairLimit, at("2001:db8::1"))
	f.requireLocked(at("2001:db8::ffff:0:0:2"))
	f.requireOpen(at("2001:db8:0:1::1"))
}

func TestStrangersCannotLockAUserOutOfAFamiliarSource(t *testing.T) {
	f := newFixture(t)
	require.NoError(t, f.settle(from(1, "ann"), true))
	f.lockAccount("ann")
	f.requireOpen(from(1, "ann"))
}

func TestAFamiliarSourceStillHasItsOwnLimit(t *testing.T) {
	f := newFixture(t)
	require.NoError(t, f.settle(from(1, "ann"), true))
	f.guessWrong(pairLimit, from(1, "ann"))
	f.requireLocked(from(1, "ann"))
}

func TestASourceIsFamiliarOnlyForWhoeverSignedInFromIt(t *testing.T) {
	f := newFixture(t)
	require.NoError(t, f.settle(from(1, "bob"), true))
	f.lockAccount("ann")
	f.requireLocked(from(1, "ann"))
}

func TestASourceStaysFamiliarOnlyWhileItIsUsed(t *testing.T) {
	f := newFixture(t)
	require.NoError(t, f.settle(from(1, "ann"), true))
	require.NoError(t, f.settle(from(2, "ann"), true))
	f.advance(familiarFor - time.Hour)
	require.NoError(t, f.settle(from(2, "ann"), true))
	f.advance(time.Hour)
	f.lockAccount("ann")
	f.requireLocked(from(1, "ann"))
	f.requireOpen(from(2, "ann"))
}

func TestARightGuessClearsTheCountOfItsOwnSource(t *testing.T) {
	f := newFixture(t)
	f.guessWrong(pairLimit-1, from(1, "ann"))
	require.NoError(t, f.settle(from(1, "ann"), true))
	f.guessWrong(pairLimit-1, from(1, "ann"))
	f.requireOpen(from(1, "ann"))
}

func TestARightGuessLeavesTheGuessesOfStrangersCounted(t *testing.T) {
	f := newFixture(t)
	for i := range accountLimit - 1 {
		f.guessWrong(1, from(101+i, "ann"))
	}
	require.NoError(t, f.settle(from(1, "ann"), true))
	f.guessWrong(1, from(2, "ann"))
	f.requireLocked(from(3, "ann"))
}

func TestARightGuessIsRefusedIfALockBeganWhileItWasChecked(t *testing.T) {
	f := newFixture(t)
	done := f.begin(from(1, "ann"))
	defer done()
	f.lockAccount("ann")
	assert.True(t, fault.Is(f.settle(from(1, "ann"), true), fault.Throttled))
}

func TestALockLastsFromTheGuessThatReachedTheLimit(t *testing.T) {
	f := newFixture(t)
	f.guessWrong(pairLimit-1, from(1, "ann"))
	f.advance(time.Minute)
	f.guessWrong(1, from(1, "ann"))
	f.advance(lockDuration - time.Second)
	f.requireLocked(from(1, "ann"))
	f.advance(time.Second)
	f.requireOpen(from(1, "ann"))
}

func TestGuessingDuringALockDoesNotProlongIt(t *testing.T) {
	f := newFixture(t)
	f.guessWrong(pairLimit, from(1, "ann"))
	f.advance(lockDuration - time.Second)
	require.True(t, fault.Is(f.settle(from(1, "ann"), false), fault.Throttled))
	f.advance(time.Second)
	f.requireOpen(from(1, "ann"))
}

func TestARefusalRoundsUpTheWaitForTheLatestLock(t *testing.T) {
	f := newFixture(t)
	f.guessWrong(pairLimit, from(1, "ann"))
	f.advance(time.Minute)
	f.guessWrong(accountLimit-pairLimit, from(2, "ann"))
	f.advance(1500 * time.Millisecond)
	_, err := f.Begin(t.Context(), from(1, "ann"))
	assert.ErrorContains(t, err, "try again in 4m59s")
}

func TestAShorterDurationAppliesToAnExistingLock(t *testing.T) {
	f := newFixture(t)
	f.guessWrong(pairLimit, from(1, "ann"))
	f.setPolicy("lockout.duration", "1m")
	f.advance(time.Minute)
	f.requireOpen(from(1, "ann"))
}

func TestUnlockOpensOnlyThatAccountEachTime(t *testing.T) {
	f := newFixture(t)
	f.guessWrong(pairLimit, from(9, "bob"))
	for range 2 {
		f.guessWrong(pairLimit, from(1, "ann"))
		f.guessWrong(accountLimit-pairLimit, from(2, "ann"))
		f.requireLocked(from(3, "ann"))
		f.update(func(tx *store.Tx) { f.Unlock(tx, "ann") })
		f.requireOpen(from(1, "ann"))
	}
	f.requireLocked(from(9, "bob"))
}

func TestAllowRefusesUsesOverTheLimitForAnHour(t *testing.T) {
	f := newFixture(t)
	allow := func(kind, name string) (allowed bool) {
		f.update(func(tx *store.Tx) { allowed = f.Allow(tx, kind, name, 2) })
		return allowed
	}
	assert.True(t, allow("sms", "ann"))
	assert.True(t, allow("sms", "ann"))
	f.advance(time.Hour - time.Second)
	assert.False(t, allow("sms", "ann"))
	assert.True(t, allow("sms", "bob"))
	assert.True(t, allow("mail", "ann"))
	f.advance(time.Second)
	assert.True(t, allow("sms", "ann"))
}

func TestSweepDropsOnlyTheCountersThatHaveRunOut(t *testing.T) {
	f := newFixture(t)
	f.guessWrong(1, from(1, "ann"))
	f.advance(time.Hour)
	f.guessWrong(pairLimit, from(2, "bob"))
	require.NoError(t, f.Sweep())
	var kept []*tally
	f.update(func(tx *store.Tx) { kept = slices.Collect(tallies.Scan(tx, "", "")) })
	assert.Len(t, kept, 3)
	f.requireLocked(from(2, "bob"))
}

func TestWhatWasTypedAsTheNameIsNotStored(t *testing.T) {
	f := newFixture(t)
	f.guessWrong(1, from(1, "a-mistyped-password"))
	var dump strings.Builder
	require.NoError(t, f.cfg.DB.Dump(&dump))
	require.Contains(t, dump.String(), "guesses")
	assert.NotContains(t, dump.String(), "a-mistyped-password")
}
