package audit

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/setting"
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
