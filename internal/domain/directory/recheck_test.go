package directory_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/internal/testkit/coretest"
)

func TestSignedInUsersAreReadOnlyIfADirectoryCouldHaveThem(t *testing.T) {
	hub := coretest.New(t)
	hub.AddUser("ann", "Ann")
	reads := 0
	hub.Directories.SignedIn = func() []string { reads++; return nil }
	require.NoError(t, hub.Directories.Recheck(t.Context()))
	require.Zero(t, reads)

	sources := []string{"corp", "corp-x", "corp0", "lab"}
	for _, source := range sources {
		for _, key := range []string{"1", "张"} {
			_, err := hub.Identity.SaveExternalUser(source, identity.ExternalUser{Key: key, Login: source + "." + key})
			require.NoError(t, err)
		}
	}
	found, err := hub.Identity.ExternalSources()
	require.NoError(t, err)
	require.ElementsMatch(t, sources, found)

	hub.Clock.Advance(time.Minute)
	require.NoError(t, hub.Directories.Recheck(t.Context()))
	require.Equal(t, 1, reads)
}
