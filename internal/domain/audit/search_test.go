package audit

import (
	"net/netip"
	"net/url"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/paging"
	"github.com/signhub/signhub/store"
)

func TestAQueryChoosesEntries(t *testing.T) {
	l, now := newLog(t)
	*now = now.Add(time.Hour)
	second := *now
	require.NoError(t, l.Note(Entry{Event: "user.add", Subject: "Ёж"}))
	*now = now.Add(time.Hour)
	require.NoError(t, l.Note(Entry{Event: "app.add", IP: netip.MustParseAddr("192.0.2.1")}))
	for query, want := range map[Query][]uint64{
		{}:                {3, 2, 1},
		{Event: "user"}:   {2},
		{Event: "add"}:    nil,
		{Text: "ёЖ"}:      {2},
		{Text: "192.0.2"}: {3},
		{Text: "invalid"}: nil,
		{Since: second}:   {3, 2},
		{Until: second}:   {1},
	} {
		assert.Equal(t, want, numbersOf(search(t, l, query)), query)
	}
}

func TestPagesHoldEachEntryOnce(t *testing.T) {
	l, _ := newLog(t)
	fill(t, l, 3)
	page, err := l.Search(actor.Local(), Query{}, paging.Request{Limit: 2})
	require.NoError(t, err)
	require.Equal(t, []uint64{3, 2}, numbersOf(page.Items))
	fill(t, l, 4)
	page, err = l.Search(actor.Local(), Query{}, paging.Request{Limit: 2, After: page.Next})
	require.NoError(t, err)
	assert.Equal(t, []uint64{1}, numbersOf(page.Items))
	assert.Empty(t, page.Next)
}

func TestOnePageLooksAtABoundedNumberOfEntries(t *testing.T) {
	l, _ := newLog(t)
	change(t, l, func(tx *store.Tx) { l.save(tx, &head{Last: maxLookedAt + 1}) })
	page, err := l.Search(actor.Local(), Query{}, paging.Request{})
	require.NoError(t, err)
	assert.Empty(t, page.Items)
	assert.Equal(t, "1", page.Next)
}

func TestABadPageRequestIsRefused(t *testing.T) {
	l, _ := newLog(t)
	for _, request := range []paging.Request{{After: "x"}, {After: "-1"}, {Limit: 1001}} {
		_, err := l.Search(actor.Local(), Query{}, request)
		assert.True(t, fault.Is(err, fault.InvalidRequest), request)
	}
}

func TestAQueryWithABadTimeIsRefused(t *testing.T) {
	for _, name := range []string{"since", "until"} {
		_, err := ParseQuery(url.Values{name: {"yesterday"}}.Get)
		assert.True(t, fault.Is(err, fault.InvalidRequest), name)
	}
}
