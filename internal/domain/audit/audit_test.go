package audit

import (
	"log/slog"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/paging"
	"github.com/signhub/signhub/internal/domain/policy"
	"github.com/signhub/signhub/internal/domain/setting"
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
	l.Logger = slog.New(slog.DiscardHandler)
	change(t, l, l.Begin)
	return l, &now
}

func change(t *testing.T, l *Log, fn func(*store.Tx)) {
	require.NoError(t, l.DB.Update(func(tx *store.Tx) error {
		fn(tx)
		return nil
	}))
}

// fill adds entries until the last has the given number.
func fill(t *testing.T, l *Log, last uint64) {
	change(t, l, func(tx *store.Tx) {
		l.Record(tx, slices.Repeat([]Entry{{Event: "x"}}, int(last-l.head(tx).Last))...)
	})
}

func verify(t *testing.T, l *Log) Verdict {
	v, err := l.Verify(actor.Local())
	require.NoError(t, err)
	return v
}

func search(t *testing.T, l *Log, q Query) []*Entry {
	page, err := l.Search(actor.Local(), q, paging.Request{})
	require.NoError(t, err)
	return page.Items
}

func numbersOf(found []*Entry) (numbers []uint64) {
	for _, e := range found {
		numbers = append(numbers, e.Number)
	}
	return numbers
}

func TestOnlyAnAdministratorReadsTheLog(t *testing.T) {
	l, _ := newLog(t)
	guest := actor.Actor{Login: "guest"}
	_, err := l.Search(guest, Query{}, paging.Request{})
	assert.True(t, fault.Is(err, fault.AccessDenied), "Search")
	_, err = l.Verify(guest)
	assert.True(t, fault.Is(err, fault.AccessDenied), "Verify")
	_, err = l.Hours(guest, 1)
	assert.True(t, fault.Is(err, fault.AccessDenied), "Hours")
	var out strings.Builder
	assert.True(t, fault.Is(l.Export(guest, Query{}, "csv", &out), fault.AccessDenied), "Export")
	assert.Empty(t, out.String())
}

func TestALongTextIsCutShort(t *testing.T) {
	l, _ := newLog(t)
	long := strings.Repeat("a", maxTextBytes+1)
	require.NoError(t, l.Note(Entry{Event: "x", Actor: long, Subject: long, App: long, Detail: long}))
	e := search(t, l, Query{})[0]
	for _, text := range []string{e.Actor, e.Subject, e.App, e.Detail} {
		assert.Len(t, text, maxTextBytes)
	}
}

func TestBadUTF8DoesNotBreakTheChain(t *testing.T) {
	l, _ := newLog(t)
	require.NoError(t, l.Note(Entry{Event: "x", Actor: "\xff张", Detail: strings.Repeat("张", maxTextBytes)}))
	assert.Empty(t, verify(t, l).Problem)
}

func set(t *testing.T, l *Log, name, text string) {
	require.NoError(t, l.Policy.Set(actor.Local(), []setting.Value{{Name: name, Text: text}}))
}

// findings returns the names of the doctor's checks that fail.
func findings(t *testing.T, l *Log) (checks []string) {
	found, err := l.Examine(t.Context())
	require.NoError(t, err)
	for _, finding := range found {
		checks = append(checks, finding.Check)
	}
	return checks
}

func TestAnEntryIsFoundAndExportedWithItsActorsID(t *testing.T) {
	l, _ := newLog(t)
	posing := actor.Actor{Login: "(setup link)", UserID: "id-of-eve", TokenID: "token-7"}
	require.NoError(t, l.Note(By(posing, "user.update", "bob", "")))
	for _, format := range []string{"csv", "jsonl"} {
		var out strings.Builder
		require.NoError(t, l.Export(actor.Local(), Query{Text: "id-of-eve", Event: "user"}, format, &out))
		for _, text := range []string{"actor_id", "id-of-eve", "token_id", "token-7"} {
			assert.Contains(t, out.String(), text, format)
		}
	}
}
