package passhash

import (
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/policy"
)

func fixed(cost Cost) func() Cost { return func() Cost { return cost } }

func TestEveryRefusalTakesTheSameWork(t *testing.T) {
	low := Cost{MemoryKiB: 32, Passes: 2}
	high := Cost{MemoryKiB: 64, Passes: 4}
	hashes := []string{"", "{SSHA}AAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA"}
	for _, cost := range []Cost{low, high} {
		hash, err := NewHasher(fixed(cost)).Hash(t.Context(), "right")
		require.NoError(t, err)
		hashes = append(hashes, hash)
	}
	workOf := func(present Cost, password, hash string, pace Pace) (work uint64) {
		h := NewHasher(fixed(present))
		h.argon2id = func(password string, salt []byte, cost Cost) []byte {
			work += cost.Work()
			return argon2id(password, salt, cost)
		}
		_, err := h.MatchesAt(t.Context(), password, hash, pace)
		require.NoError(t, err)
		return work
	}
	for _, hash := range hashes {
		assert.Equal(t, high.Work(), workOf(high, "wrong", hash, Pace{}), "raised: %s", hash)
		assert.Equal(t, high.Work(), workOf(low, "wrong", hash, Pace{Dearest: high}), "lowered: %s", hash)
		assert.Equal(t, high.Work(), workOf(high, "right", hash, Pace{EvenIfRight: true}), "disabled: %s", hash)
	}
	assert.Equal(t, low.Work(), workOf(low, "right", hashes[2], Pace{Dearest: high}), "a sign-in is not slowed")
}

func TestTheLargestHashesTakeTurns(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		largest := Cost{MemoryKiB: policy.MaxHashMemoryMiB * 1024, Passes: 2}
		h := NewHasher(fixed(largest))
		fitting := h.budget / int64(largest.MemoryKiB)
		h.workers = make(chan struct{}, fitting+3)
		var running atomic.Int64
		release := make(chan struct{})
		var jobs sync.WaitGroup
		for range cap(h.workers) {
			jobs.Go(func() {
				assert.NoError(t, h.withWorker(t.Context(), largest.MemoryKiB, func() {
					running.Add(1)
					<-release
				}))
			})
		}
		synctest.Wait()
		assert.Equal(t, fitting, running.Load())
		close(release)
		jobs.Wait()
	})
}
