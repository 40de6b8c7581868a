package client

import (
	"maps"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestTheCacheDropsTheLeastRecentlyUsed(t *testing.T) {
	cache := newSignCache(t.Context(), nil, nil)
	cache.limit = 2
	for _, key := range []string{"a", "b", "a", "c"} {
		cache.end(key, ReasonLoggedOut)
	}
	cache.endIfKnown("d", ReasonLoggedOut)
	require.Equal(t, []string{"a", "c"}, slices.Sorted(maps.Keys(cache.byKey)))
	require.Equal(t, 2, cache.recent.Len())
}
