package provision_test

import (
	"context"
	"errors"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// inBackground runs a test in a bubble, with Ann as the only user. Each call of pass moves the hub's clock,
// and then lets the jobs do whatever is due.
func inBackground(t *testing.T, test func(t *testing.T, f *fixture, pass func(time.Duration))) {
	synctest.Test(t, func(t *testing.T) {
		f := newFixture(t)
		f.AddUser("ann", "Ann")
		test(t, f, func(span time.Duration) {
			f.Clock.Advance(span)
			// This is the bubble's time, so it takes none.
			ctx, cancel := context.WithTimeout(t.Context(), 2500*time.Millisecond)
			defer cancel()
			f.Sync.Run(ctx)
		})
	})
}

func TestAChangeIsPushedWithoutAFullRun(t *testing.T) {
	inBackground(t, func(t *testing.T, f *fixture, pass func(time.Duration)) {
		pass(0)
		lastRun := f.state("out").LastRun
		f.SetUser("ann", "name=Anna")
		pass(time.Minute)
		assert.Equal(t, row("ann", "Anna"), f.target.rows["ann"])
		assert.Equal(t, lastRun, f.state("out").LastRun)
		assert.Zero(t, f.state("out").Backlog)
	})
}

func TestAnEndDateIsPushedWhenItComes(t *testing.T) {
	inBackground(t, func(t *testing.T, f *fixture, pass func(time.Duration)) {
		f.SetUser("ann", "ends_at="+f.Clock.Now().Add(time.Hour).Format(time.RFC3339))
		pass(0)
		require.Equal(t, row("ann", "Ann"), f.target.rows["ann"])
		pass(time.Hour)
		assert.True(t, f.target.rows["ann"].Disabled)
	})
}

func TestAFullRunComesAfterTheInterval(t *testing.T) {
	inBackground(t, func(t *testing.T, f *fixture, pass func(time.Duration)) {
		pass(0)
		delete(f.target.rows, "ann")
		pass(23 * time.Hour)
		require.Empty(t, f.target.rows)
		pass(time.Hour)
		assert.Contains(t, f.target.rows, "ann")
	})
}

func TestAJobWithoutAnIntervalWaitsToBeAsked(t *testing.T) {
	inBackground(t, func(t *testing.T, f *fixture, pass func(time.Duration)) {
		f.source.records = records("bob")
		pass(1000 * time.Hour)
		assert.Nil(t, f.user("bob"))
	})
}

func TestAChangeOutlastsAnOutage(t *testing.T) {
	inBackground(t, func(t *testing.T, f *fixture, pass func(time.Duration)) {
		pass(0)
		f.target.writeErr = errors.New("connection refused")
		f.SetUser("ann", "name=Anna")
		pass(0)
		require.Contains(t, f.state("out").Problem, "connection refused")
		f.target.writeErr = nil
		pass(time.Minute)
		assert.Equal(t, row("ann", "Anna"), f.target.rows["ann"])
		assert.Empty(t, f.state("out").Problem)
	})
}

func TestTheWaitDoublesWhileATargetIsDown(t *testing.T) {
	inBackground(t, func(t *testing.T, f *fixture, pass func(time.Duration)) {
		pass(0)
		f.target.readErr = errors.New("connection refused")
		f.SetUser("ann", "name=Anna")
		var triedAt []int
		for second := range 8 {
			f.target.onCall = func() { triedAt = append(triedAt, second) }
			pass(time.Second)
		}
		assert.Equal(t, []int{0, 1, 3, 7}, triedAt)
	})
}

func TestAConflictIsTriedAgainUnasked(t *testing.T) {
	inBackground(t, func(t *testing.T, f *fixture, pass func(time.Duration)) {
		f.target.rows["ann"] = row("ann", "A stranger")
		pass(0)
		require.Equal(t, 1, f.state("out").ConflictCount)
		delete(f.target.rows, "ann")
		pass(time.Minute)
		assert.Equal(t, row("ann", "Ann"), f.target.rows["ann"])
	})
}
