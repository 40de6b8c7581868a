package replay_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/replay"
	"github.com/signhub/signhub/internal/testkit/coretest"
)

var first, second = []byte("first"), []byte("second")

func TestANonceIsSpentOnceInItsScopeEvenAcrossARestart(t *testing.T) {
	t.Parallel()
	h := coretest.New(t)
	require.NoError(t, h.Replay.Spend("a", time.Minute, first))
	h.Crash()
	require.ErrorIs(t, h.Replay.Spend("a", time.Minute, first), replay.ErrSpent)
	require.NoError(t, h.Replay.Spend("b", time.Minute, first))
	require.NoError(t, h.Replay.Spend("af", time.Minute, []byte("irst")), "scope and nonce do not run together")
}

func TestSeveralNoncesAreSpentAllOrNone(t *testing.T) {
	t.Parallel()
	h := coretest.New(t)
	require.NoError(t, h.Replay.Spend("a", time.Minute, first))
	require.ErrorIs(t, h.Replay.Spend("a", time.Minute, second, first), replay.ErrSpent)
	require.NoError(t, h.Replay.Spend("a", time.Minute, second))
}

func TestANonceIsForgottenOnlyAfterItsTime(t *testing.T) {
	t.Parallel()
	h := coretest.New(t)
	require.NoError(t, h.Replay.Spend("a", time.Minute, first))
	require.NoError(t, replay.Sweep(h.DB, h.Clock.Now().Add(59*time.Second)))
	require.ErrorIs(t, h.Replay.Spend("a", time.Minute, first), replay.ErrSpent)
	require.NoError(t, replay.Sweep(h.DB, h.Clock.Now().Add(2*time.Minute)))
	require.NoError(t, h.Replay.Spend("a", time.Minute, first))
}
