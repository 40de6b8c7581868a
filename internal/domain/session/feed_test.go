package session_test

import (
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/fault"
)

func TestAFollowerHearsOnlyItsOwnApplicationsTombstones(t *testing.T) {
	f := setup(t)
	hr := f.Login("ann", "hr", anywhere)
	f.enter(hr, "crm")
	_, cursor, err := f.Sessions.Tombstones(t.Context(), "hr", "")
	require.NoError(t, err)
	var logout sync.WaitGroup
	logout.Go(func() { assert.NoError(t, errOf(f.Sessions.Logout("hr", hr.Text))) })
	found, next, err := f.Sessions.Tombstones(t.Context(), "hr", cursor)
	logout.Wait()
	require.NoError(t, err)
	require.Len(t, found, 1)
	require.Equal(t, hr.Sign.Key, found[0].Key)

	f.Sessions.ReleaseFollowers()
	found, _, err = f.Sessions.Tombstones(t.Context(), "hr", next)
	require.NoError(t, err)
	require.Empty(t, found)
	found, _, err = f.Sessions.Tombstones(t.Context(), "hr", "99")
	require.NoError(t, err)
	require.Len(t, found, 1, "a cursor from before a restore starts again")
}

func TestAMadeUpCursorIsRefused(t *testing.T) {
	f := setup(t)
	_, _, err := f.Sessions.Tombstones(t.Context(), "hr", "-1")
	f.refused(err, fault.InvalidRequest)
}
