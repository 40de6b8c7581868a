package radius

import (
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

var start = time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)

func TestAReplyOutlivesOneGenerationAndNotTwo(t *testing.T) {
	var cache replyCache
	key := keyOf(client, []byte("request"))
	cache.begin(key, start)
	reply, seen := cache.begin(key, start)
	require.True(t, seen, "a request that is being answered is not begun again")
	require.Nil(t, reply)

	cache.finish(key, []byte("reply"), start)
	reply, _ = cache.begin(key, start.Add(31*time.Second))
	require.Equal(t, "reply", string(reply))
	_, seen = cache.begin(key, start.Add(62*time.Second))
	require.False(t, seen)
}

func TestAQuietMinuteEmptiesTheReplyCache(t *testing.T) {
	var cache replyCache
	key := keyOf(client, []byte("request"))
	cache.finish(key, []byte("reply"), start)
	_, seen := cache.begin(key, start.Add(61*time.Second))
	require.False(t, seen)
}

func TestTheReplyCacheIsBounded(t *testing.T) {
	var cache replyCache
	for i := range 2*generationSize + 1 {
		cache.begin(keyOf(client, []byte(strconv.Itoa(i))), start)
	}
	require.LessOrEqual(t, len(cache.recent)+len(cache.older), 2*generationSize)
}
