package audit

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/setting"
	"github.com/signhub/signhub/store"
)

// floodedLog has had five failures and then a sign-in, in an hour that allows an entry for two failures.
func floodedLog(t *testing.T) (*Log, *time.Time) {
	l, now := newLog(t)
	require.NoError(t, l.Policy.Set(actor.Local(), []setting.Value{{Name: "audit.failures_per_hour", Text: "2"}}))
	change(t, l, func(tx *store.Tx) {
		for range 5 {
			l.RecordSignIn(tx, Entry{Event: SignInFailure})
		}
		l.RecordSignIn(tx, Entry{Event: SignIn})
	})
	return l, now
}

func TestOnlyFailuresGoUnlistedInAFlood(t *testing.T) {
	l, _ := floodedLog(t)
	var events []string
	for _, e := range search(t, l, Query{Event: SignIn}) {
		events = append(events, e.Event)
	}
	assert.Equal(t, []string{SignIn, SignInFailure, SignInFailure}, events)
}

func TestUnlistedFailuresAreCountedInTheirHour(t *testing.T) {
	l, now := floodedLog(t)
	start := *now
	*now = now.Add(time.Hour)
	require.NoError(t, l.SaveDueRefusals())
	counted, err := l.Hours(actor.Local(), 2)
	require.NoError(t, err)
	assert.Equal(t, []Hour{{Start: start, SignIns: 1, Failures: 5}, {Start: *now}}, counted)
}

func TestAFloodThatTheReleaseCountedGetsOneEntryWhenItsHourIsOver(t *testing.T) {
	l, now := newLog(t)
	change(t, l, func(tx *store.Tx) { hours.Put(tx, &Hour{Start: *now, Failures: 5, Unlisted: 3}) })
	require.NoError(t, l.Sweep())
	require.Empty(t, search(t, l, Query{Event: flood}))
	*now = now.Add(time.Hour)
	require.NoError(t, l.Sweep())
	require.NoError(t, l.Sweep())
	found := search(t, l, Query{Event: flood})
	require.Len(t, found, 1)
	assert.Contains(t, found[0].Detail, "3 more failures")
}

func TestASignInsActorIsItsUser(t *testing.T) {
	l, _ := newLog(t)
	change(t, l, func(tx *store.Tx) { l.RecordSignIn(tx, Entry{Event: SignIn, Subject: "alice", UserID: "u1"}) })
	e := search(t, l, Query{Event: SignIn})[0]
	assert.Equal(t, []string{"alice", "u1"}, []string{e.Actor, e.ActorID})
}

func TestAUserIsShownOnlyTheirOwnLatestSignIns(t *testing.T) {
	l, _ := newLog(t)
	var found []*Entry
	change(t, l, func(tx *store.Tx) {
		l.Record(tx,
			Entry{Event: SignIn, UserID: "u1"},
			Entry{Event: SignIn, UserID: "u1"},
			Entry{Event: SignInFailure, UserID: "u1"},
			Entry{Event: "user.update", UserID: "u1"},
			Entry{Event: SignIn, UserID: "u1-other"})
		found = SignInsOf(tx, "u1", 2)
	})
	assert.Equal(t, []uint64{4, 3}, numbersOf(found))
}
