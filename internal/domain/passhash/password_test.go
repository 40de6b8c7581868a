package passhash

import (
	"context"
	"strings"
	"testing"
	"testing/synctest"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

var cheap = Cost{MemoryKiB: 8, Passes: 1}

func TestEachHashHasItsOwnSalt(t *testing.T) {
	hash, err := NewHasher(fixed(cheap)).Hash(t.Context(), "ёж 密码 1")
	require.NoError(t, err)
	again, err := NewHasher(fixed(cheap)).Hash(t.Context(), "ёж 密码 1")
	require.NoError(t, err)
	assert.NotEqual(t, hash, again)
}

func TestOnlyTheSamePasswordMatches(t *testing.T) {
	hash, err := NewHasher(fixed(cheap)).Hash(t.Context(), "ёж 密码 1")
	require.NoError(t, err)
	dearer := NewHasher(fixed(Cost{MemoryKiB: 16, Passes: 2})) // A hash carries its own cost.
	for _, c := range []struct {
		password, hash string
		want           bool
	}{
		{"ёж 密码 1", hash, true}, {"е\u0308ж 密码 １", hash, true},
		{"Ёж 密码 1", hash, false}, {"ёж 密码 1 ", hash, false}, {"", hash, false}, {"", "", false},
	} {
		got, err := dearer.Matches(t.Context(), c.password, c.hash)
		require.NoError(t, err)
		assert.Equal(t, c.want, got, c)
	}
}

func TestMalformedHashesAreErrors(t *testing.T) {
	const head = "$argon2id$v=19$m=8,t=1,p=1$"
	sum := strings.Repeat("A", 43)
	for _, hash := range []string{
		"plain", "$argon2i$v=19$m=8,t=1,p=1$c2FsdA$" + sum, "$argon2id$v=19$m=8,t=0,p=1$c2FsdA$" + sum,
		head + "?$" + sum, head + "c2FsdA$?", head + "c2FsdA", head + "c2FsdA$AAAA",
	} {
		ok, err := NewHasher(fixed(cheap)).Matches(t.Context(), "plain", hash)
		assert.False(t, ok, hash)
		assert.ErrorContains(t, err, "malformed", hash)
	}
}

func TestUnknownUsersWaitForAWorkerToo(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		h := NewHasher(fixed(cheap))
		known, err := h.Hash(t.Context(), "secret")
		require.NoError(t, err)
		for range cap(h.workers) {
			h.workers <- struct{}{}
		}
		for _, hash := range []string{known, ""} {
			ctx, cancel := context.WithTimeout(t.Context(), 1)
			ok, err := h.Matches(ctx, "secret", hash)
			cancel()
			assert.False(t, ok)
			assert.ErrorIs(t, err, context.DeadlineExceeded)
		}
	})
}
