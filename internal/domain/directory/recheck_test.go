package directory_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/directory"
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

// signIn brings cy in from corp, as a user who has a session.
func (f fixture) signIn() *identity.User {
	user, err := f.Directories.Fetch(f.t.Context(), "cy")
	require.NoError(f.t, err)
	f.Directories.SignedIn = func() []string { return []string{user.ID} }
	return user
}

func (f fixture) activeAfterRecheck(user *identity.User) bool {
	require.NoError(f.t, f.Directories.Recheck(f.t.Context()))
	stored, err := f.Identity.Find(user.ID)
	require.NoError(f.t, err)
	return stored.Active(f.Clock.Now())
}

func TestARecheckWithdrawsWhomeverTheDirectoryNoLongerVouchesFor(t *testing.T) {
	for name, change := range map[string]func(fixture){
		"deleted":           func(f fixture) { f.corp.person = nil },
		"disabled":          func(f fixture) { f.corp.person.Disabled = true },
		"refused":           func(f fixture) { f.corp.failure = directory.ErrRefused },
		"renamed unusably":  func(f fixture) { f.corp.person.Login = "everyone" },
		"no such directory": func(f fixture) { f.Directories.Directories = nil },
	} {
		t.Run(name, func(t *testing.T) {
			f := setup(t)
			user := f.signIn()
			change(f)
			require.False(t, f.activeAfterRecheck(user))
		})
	}
}

func TestAnOutageWithdrawsNobodyAndTheNextRoundWaitsItsInterval(t *testing.T) {
	f := setup(t)
	user := f.signIn()
	f.corp.person = nil
	f.corp.failure = errDown
	require.True(t, f.activeAfterRecheck(user))
	f.corp.failure = nil
	f.Clock.Advance(time.Minute)
	require.True(t, f.activeAfterRecheck(user))
	f.Clock.Advance(time.Minute)
	require.False(t, f.activeAfterRecheck(user))
}
