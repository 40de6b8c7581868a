package audit

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/store"
)

func alterEntry(number uint64) func(*store.Tx) {
	return func(tx *store.Tx) {
		e := entries.Get(tx, entryKey(number))
		e.Actor = "someone else"
		entries.Put(tx, e)
	}
}

func removeEntry(number uint64) func(*store.Tx) {
	return func(tx *store.Tx) { entries.Delete(tx, entryKey(number)) }
}

// forEachTampering runs a test on a log whose entries 6 to 9 are kept and have been tampered with.
func forEachTampering(t *testing.T, test func(t *testing.T, l *Log, now *time.Time, problem string)) {
	for problem, tamper := range map[string]func(*store.Tx){
		"entry 6 was altered":               alterEntry(6),
		"entry 9 was altered":               alterEntry(9),
		"entry 6 was removed":               removeEntry(6),
		"entry 7 was removed":               removeEntry(7),
		"entry 9 was removed":               removeEntry(9),
		"the head of the chain was removed": func(tx *store.Tx) { heads.Delete(tx, headKey) },
		"the head of the chain was altered": func(tx *store.Tx) {
			h := heads.Get(tx, headKey)
			h.Last = 8
			h.LastMAC = entries.Get(tx, entryKey(8)).MAC
			heads.Put(tx, h)
		},
	} {
		t.Run(problem, func(t *testing.T) {
			l, now := newLog(t)
			fill(t, l, 5)
			*now = now.AddDate(2, 0, 0)
			fill(t, l, 9)
			require.NoError(t, l.Sweep())
			require.Equal(t, uint64(6), verify(t, l).First)
			change(t, l, tamper)
			test(t, l, now, problem)
		})
	}
}

func TestTamperingIsFound(t *testing.T) {
	forEachTampering(t, func(t *testing.T, l *Log, _ *time.Time, problem string) {
		assert.Equal(t, problem, verify(t, l).Problem)
	})
}

func TestALaterEntryDoesNotHideTampering(t *testing.T) {
	forEachTampering(t, func(t *testing.T, l *Log, _ *time.Time, problem string) {
		require.NoError(t, l.Note(Entry{Event: "x"}))
		assert.Equal(t, problem, verify(t, l).Problem)
	})
}

func TestPruningDoesNotHideTampering(t *testing.T) {
	forEachTampering(t, func(t *testing.T, l *Log, now *time.Time, problem string) {
		*now = now.AddDate(2, 0, 0)
		require.NoError(t, l.Sweep())
		assert.Equal(t, problem, verify(t, l).Problem)
	})
}

func TestVerifyReachesTheEndOfALongLog(t *testing.T) {
	l, _ := newLog(t)
	fill(t, l, perTransaction+1)
	require.Empty(t, verify(t, l).Problem)
	change(t, l, alterEntry(perTransaction+1))
	assert.Contains(t, verify(t, l).Problem, "was altered")
}

func TestALastEntryFromAnotherCopyOfTheLogIsFound(t *testing.T) {
	l, _ := newLog(t)
	var earlierHead *head
	change(t, l, func(tx *store.Tx) { earlierHead = heads.Get(tx, headKey) })
	require.NoError(t, l.Note(Entry{Event: "in the copy"}))
	fromTheCopy := search(t, l, Query{})[0]
	change(t, l, func(tx *store.Tx) {
		heads.Put(tx, earlierHead)
		l.Record(tx, Entry{Event: "in the original"})
		entries.Put(tx, fromTheCopy)
	})
	assert.Equal(t, "the last entry is not the one that the head names", verify(t, l).Problem)
}

func TestAnUnreadableEntryIsReportedAsAProblem(t *testing.T) {
	l, _ := newLog(t)
	notEntries := store.Declare("audit", func(*string) string { return entryKey(1) })
	change(t, l, func(tx *store.Tx) { notEntries.Put(tx, new(string)) })
	assert.Contains(t, verify(t, l).Problem, store.ErrDamaged.Error())
}

func TestTheDoctorReportsTampering(t *testing.T) {
	forEachTampering(t, func(t *testing.T, l *Log, _ *time.Time, _ string) {
		assert.Contains(t, findings(t, l), "audit.damaged")
	})
}

func TestThePatrolFindsDamageThatIsTooOldForTheDoctor(t *testing.T) {
	l, _ := newLog(t)
	fill(t, l, newest+5)
	change(t, l, alterEntry(2))
	require.NotContains(t, findings(t, l), "audit.damaged")
	require.NoError(t, l.Patrol(t.Context()))
	assert.Contains(t, findings(t, l), "audit.damaged")
}

func TestTheCollectorIsToldOfTampering(t *testing.T) {
	forEachTampering(t, func(t *testing.T, l *Log, _ *time.Time, problem string) {
		collector := new(recorder)
		l.Collector = collector
		s, err := l.newStream(l.Now)
		require.NoError(t, err)
		require.NoError(t, s.step(t.Context()))
		require.Greater(t, len(collector.got), 1)
		var gaps []string
		for _, e := range collector.got {
			assert.Empty(t, e.Actor, "an altered entry was sent as genuine")
			if e.Event == "syslog.gap" {
				gaps = append(gaps, e.Detail)
			}
		}
		require.NotEmpty(t, gaps)
		assert.Contains(t, gaps[0], problem)
	})
}
