package keys

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/store"
)

func rotate(t *testing.T, k *Keyring, db *store.Store, keepFor time.Duration) {
	write, err := k.Rotate(now, now.Add(keepFor), testBits)
	require.NoError(t, err)
	require.NoError(t, db.Update(write))
}

func TestARotationKeepsTheOldKeysBehindTheNew(t *testing.T) {
	k, db, _ := newKeyring(t)
	old := k.Current()
	rotate(t, k, db, time.Hour)
	require.Len(t, k.All(), 2)
	assert.NotEqual(t, old.Site, k.Current().Site)
	assert.False(t, old.Signing.Equal(k.Current().Signing))
	assert.Equal(t, old.Site, k.All()[1].Site)
}

func TestARotationAfterALeakDropsEveryEarlierKey(t *testing.T) {
	k, db, _ := newKeyring(t)
	rotate(t, k, db, time.Hour)
	leaked := k.Current()
	rotate(t, k, db, 0)
	require.Len(t, k.All(), 1)
	assert.NotEqual(t, leaked.Site, k.Current().Site)
}

func TestARotationMakesItsKeysBeforeItsTransaction(t *testing.T) {
	k, db, _ := newKeyring(t)
	write, err := k.Rotate(now, now.Add(time.Hour), testBits)
	require.NoError(t, err)
	// If the write made the keys, two runs of it would store different ones.
	require.NoError(t, db.Update(write))
	require.NoError(t, db.Update(write))
	assert.True(t, k.All()[0].Signing.Equal(k.All()[1].Signing))
}

func TestARotationIsRefusedWhileTooManyKeysAreKept(t *testing.T) {
	k, db, _ := newKeyring(t)
	write, err := k.Rotate(now, now.Add(time.Hour), testBits)
	require.NoError(t, err)
	for range maxGenerations - 1 {
		require.NoError(t, db.Update(write))
	}
	assert.True(t, fault.Is(db.Update(write), fault.Conflict))
	assert.Len(t, k.All(), maxGenerations)
}

func TestSweepDropsOldKeysOnlyAfterTheirTime(t *testing.T) {
	k, db, _ := newKeyring(t)
	rotate(t, k, db, time.Hour)
	current := k.Current()
	require.NoError(t, k.Sweep(db, now.Add(time.Hour)))
	require.Len(t, k.All(), 2)
	require.NoError(t, k.Sweep(db, now.Add(time.Hour+time.Second)))
	require.Len(t, k.All(), 1)
	assert.Equal(t, current.Site, k.Current().Site)
}
