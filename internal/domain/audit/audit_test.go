package audit

import (
	"encoding/csv"
	"errors"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/paging"
	"github.com/signhub/signhub/internal/domain/policy"
	"github.com/signhub/signhub/internal/sys/seal"
	"github.com/signhub/signhub/store"
)

func newLog(t *testing.T) (*Log, *time.Time) {
	db, err := store.Open(filepath.Join(t.TempDir(), "hub.db"))
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, db.Close()) })
	live, err := policy.Open(db)
	require.NoError(t, err)
	now := time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)
	l := &Log{DB: db, Policy: live, Key: seal.NewKey(), Now: func() time.Time { return now }}
	change(t, l, l.Begin)
	return l, &now
}

func change(t *testing.T, l *Log, fn func(*store.Tx)) {
	require.NoError(t, l.DB.Update(func(tx *store.Tx) error { fn(tx); return nil }))
}

func TestTamperingIsFoundAndOutlivesLaterWritesAndPruning(t *testing.T) {
	edit := func(number uint64) func(*store.Tx) {
		return func(tx *store.Tx) {
			e := entries.Get(tx, entryKey(number))
			e.Actor = "someone else"
			entries.Put(tx, e)
		}
	}
	remove := func(number uint64) func(*store.Tx) {
		return func(tx *store.Tx) { entries.Delete(tx, entryKey(number)) }
	}
	for _, c := range []struct {
		tamper func(*store.Tx)
		want   string
	}{
		{func(*store.Tx) {}, ""},
		{edit(6), "entry 6 was altered"}, {edit(9), "entry 9 was altered"},
		{remove(6), "entry 6 was removed"}, {remove(7), "entry 7 was removed"}, {remove(9), "entry 9 was removed"},
		{func(tx *store.Tx) { heads.Delete(tx, headKey) }, "the head of the chain was removed"},
		{func(tx *store.Tx) {
			h := heads.Get(tx, headKey)
			h.Last, h.LastMAC = 8, entries.Get(tx, entryKey(8)).MAC
			heads.Put(tx, h)
		}, "the head of the chain was altered"},
	} {
		l, now := newLog(t)
		pass := func(days int) Verdict {
			*now = now.AddDate(0, 0, days)
			require.NoError(t, errors.Join(l.Note(Entry{Event: "x", Detail: "\xff张"}), l.Sweep()))
			v, err := l.Verify(actor.Local())
			require.NoError(t, err)
			return v
		}
		for range 7 {
			pass(100)
		}
		require.Equal(t, uint64(6), pass(100).First)
		change(t, l, c.tamper)
		assert.Equal(t, c.want, pass(0).Problem)
		assert.Equal(t, c.want, pass(1000).Problem)
	}
}

func TestAFloodIsCountedNotListed(t *testing.T) {
	l, now := newLog(t)
	change(t, l, func(tx *store.Tx) {
		for range 3000 {
			l.RecordSignIn(tx, Entry{Event: SignInFailure})
		}
		l.RecordSignIn(tx, Entry{Event: SignIn})
	})
	*now = now.Add(time.Hour)
	require.NoError(t, errors.Join(l.Sweep(), l.Sweep()))
	page, err := l.Search(actor.Local(), Query{Text: "2000 MORE"}, paging.Request{})
	require.NoError(t, err)
	require.Len(t, page.Items, 1)
	require.Equal(t, uint64(1003), page.Items[0].Number)
	counted, err := l.Hours(actor.Local(), 2)
	require.NoError(t, err)
	require.Equal(t, Hour{Start: now.Add(-time.Hour), SignIns: 1, Failures: 3000}, counted[0])
}

func TestNoExportedCellIsAFormula(t *testing.T) {
	l, _ := newLog(t)
	require.NoError(t, l.Note(Entry{Event: "x", Actor: "=1+1", Subject: "\t@SUM(A1)", App: "-2", Detail: `a;+b,"c`}))
	var out strings.Builder
	require.NoError(t, l.Export(actor.Local(), Query{Event: "x"}, "csv", &out))
	rows, err := csv.NewReader(strings.NewReader(strings.TrimPrefix(out.String(), "\uFEFF"))).ReadAll()
	require.NoError(t, err)
	require.Equal(t, []string{"'=1+1", "'\t@SUM(A1)", "", "'-2", "", `a;'+b,"c`}, rows[1][3:])
}
