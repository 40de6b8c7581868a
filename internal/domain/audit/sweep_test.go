package audit

import (
	"log/slog"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/setting"
	"github.com/signhub/signhub/store"
)

func TestAnEntryIsKeptUntilTheRetentionHasPassed(t *testing.T) {
	l, now := newLog(t)
	*now = now.Add(l.Policy.Current().Audit.Retention - time.Second)
	fill(t, l, 2)
	require.NoError(t, l.Sweep())
	require.Equal(t, []uint64{2, 1}, numbersOf(search(t, l, Query{})))
	*now = now.Add(time.Second)
	require.NoError(t, l.Sweep())
	assert.Equal(t, []uint64{2}, numbersOf(search(t, l, Query{})))
	assert.Empty(t, verify(t, l).Problem)
}

func TestRecentEntriesGoOnceThereAreTooMany(t *testing.T) {
	l, _ := newLog(t)
	require.NoError(t, l.Policy.Set(actor.Local(), []setting.Value{{Name: "audit.max_entries", Text: "10000"}}))
	set(t, l, "audit.min_retention", "off")
	fill(t, l, 10_003)
	require.NoError(t, l.Sweep())
	assert.Equal(t, uint64(4), verify(t, l).First)
}

func TestOneSweepPrunesOneBatchAtMost(t *testing.T) {
	l, now := newLog(t)
	fill(t, l, perTransaction+1)
	*now = now.AddDate(2, 0, 0)
	require.NoError(t, l.Sweep())
	assert.Len(t, search(t, l, Query{}), 1)
}

// smallLog keeps 10,000 entries, and its process log goes to the builder.
func smallLog(t *testing.T) (*Log, *time.Time, *strings.Builder) {
	l, now := newLog(t)
	set(t, l, "audit.max_entries", "10000")
	said := new(strings.Builder)
	l.Logger = slog.New(slog.NewTextHandler(said, nil))
	return l, now, said
}

func repeat(t *testing.T, l *Log, e Entry, count int) {
	change(t, l, func(tx *store.Tx) { l.Record(tx, slices.Repeat([]Entry{e}, count)...) })
}

func TestAFloodPushesNothingOut(t *testing.T) {
	l, _, said := smallLog(t)
	// Each entry has another actor, as if one administrator had made many users.
	change(t, l, func(tx *store.Tx) {
		for i := range 11_000 {
			l.Record(tx, Entry{Event: SignIn, ActorID: strconv.Itoa(i)})
		}
	})
	require.NoError(t, l.Sweep())
	require.NoError(t, l.Sweep())
	verdict := verify(t, l)
	assert.Equal(t, uint64(1), verdict.First)
	assert.Empty(t, verdict.Problem)
	assert.Len(t, search(t, l, Query{Event: "audit.full"}), 1)
	assert.Contains(t, said.String(), "the audit log is full")
	assert.Contains(t, findings(t, l), "audit.full")
}

func TestAFloodThatGoesOnReachesNoEntryBeforeTheLeastRetention(t *testing.T) {
	l, now, _ := smallLog(t)
	set(t, l, "audit.min_retention", "2d")
	*now = now.Add(day - time.Second)
	start := *now
	repeat(t, l, Entry{Event: "grant.add"}, 1)
	for _, passed := range []time.Duration{0, time.Second, 2*day - time.Second} {
		*now = start.Add(passed)
		repeat(t, l, Entry{Event: "device.create"}, 5000)
		require.NoError(t, l.Sweep())
		require.Len(t, search(t, l, Query{Event: "grant.add"}), 1, passed)
	}
	*now = start.Add(2*day + time.Second)
	repeat(t, l, Entry{Event: "device.create"}, 10)
	require.NoError(t, l.Sweep())
	assert.Empty(t, search(t, l, Query{Event: "grant.add"}), "the limit still bounds the log in the end")
}

func TestPrunedSurplusNoLongerRaisesTheLimit(t *testing.T) {
	l, now, _ := smallLog(t)
	repeat(t, l, Entry{Event: "x"}, 1000)
	*now = now.AddDate(2, 0, 0)
	require.NoError(t, l.Sweep())
	change(t, l, func(tx *store.Tx) { assert.Zero(t, l.head(tx).Surplus) })
	assert.NotContains(t, findings(t, l), "audit.pruned_early")
}

func TestEarlyPruningIsLoudAndItsRecordCannotBePushedOut(t *testing.T) {
	l, _, said := smallLog(t)
	local := By(actor.Local(), "user.add", "", "")
	repeat(t, l, local, 10_002)
	require.NoError(t, l.Sweep())
	found := search(t, l, Query{Event: "audit.prune"})
	require.Len(t, found, 1)
	assert.Contains(t, found[0].Detail, "3 entries were pruned early")
	assert.Contains(t, said.String(), "level=WARN")

	repeat(t, l, local, 10_000)
	for range 6 {
		require.NoError(t, l.Sweep())
	}
	require.Empty(t, search(t, l, Query{Event: "audit.prune"}))
	state, err := l.State(actor.Local())
	require.NoError(t, err)
	assert.Equal(t, verify(t, l).First-1, state.Loss.Count)
	assert.Contains(t, findings(t, l), "audit.pruned_early")

	change(t, l, func(tx *store.Tx) {
		h := l.head(tx)
		h.Loss = Loss{}
		heads.Put(tx, h)
	})
	assert.Equal(t, "the head of the chain was altered", verify(t, l).Problem)
}
