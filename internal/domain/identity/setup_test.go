package identity

import (
	"fmt"
	"net/netip"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/fault"
)

func (f *fixture) setupToken() string {
	token, err := f.NewSetupToken()
	require.NoError(f.t, err)
	return token
}

func (f *fixture) setUp(token, login string) error {
	return f.SetUp(f.t.Context(), token, login, "First", goodPassword, netip.Addr{})
}

func TestTheSetupLinkExpiresAfterADay(t *testing.T) {
	f := newFixture(t)
	token := f.setupToken()
	f.now = f.now.Add(24*time.Hour - time.Second)
	require.NoError(t, f.CheckSetupToken(token))
	f.now = f.now.Add(time.Second)
	refused(t, f.CheckSetupToken(token), fault.NotFound, "expired")
	refused(t, f.setUp(token, "first"), fault.NotFound, "expired")
}

func TestOnlyTheLatestSetupLinkWorksAndOnlyOnce(t *testing.T) {
	f := newFixture(t)
	earlier, latest := f.setupToken(), f.setupToken()
	refused(t, f.setUp(earlier, "first"), fault.NotFound, "link")
	refused(t, f.setUp("", "first"), fault.NotFound, "link")
	refused(t, f.setUp(latest, "ann"), fault.Conflict, "already a user")
	refused(t, f.setUp(latest, "everyone"), fault.InvalidRequest, "reserved")

	require.NoError(t, f.setUp(latest, "first"))
	assert.Equal(t, actor.Roles(), f.user("first").AdminRoles)
	assert.Empty(t, f.setupToken(), "a hub with an administrator gives no link")
	require.NoError(t, f.DeleteUser(root, "first"))
	refused(t, f.setUp(latest, "second"), fault.NotFound, "link")
}

// A stranger with no link must not be able to spend the hub's time on hashes, or learn its password policy.
func TestTheSetupLinkIsCheckedBeforeThePassword(t *testing.T) {
	f := newFixture(t)
	token := f.setupToken()
	refused(t, f.SetUp(t.Context(), "guessed", "first", "First", "short", netip.Addr{}), fault.NotFound, "link")
	require.ErrorContains(t, f.SetUp(t.Context(), token, "first", "First", "short", netip.Addr{}), "characters")
}

func TestOneSetupLinkUsedByManyAtOnceMakesOneAdministrator(t *testing.T) {
	f := newFixture(t)
	token := f.setupToken()
	results := make([]error, 8)
	var all sync.WaitGroup
	for i := range results {
		all.Go(func() { results[i] = f.setUp(token, fmt.Sprint("first", i)) })
	}
	all.Wait()
	made := 0
	for _, err := range results {
		if err == nil {
			made++
		}
	}
	assert.Equal(t, 1, made)
}

func TestRecoveryIsOnlyForTheHolderOfTheDataFolder(t *testing.T) {
	f := newFixture(t)
	signedIn := actor.Actor{UserID: "someone", Roles: actor.Roles()}
	for _, by := range []actor.Actor{signedIn, holding(actor.UserAdmin)} {
		refused(t, f.Recover(t.Context(), by, "ann", goodPassword), fault.AccessDenied, "--data")
	}
	require.NoError(t, f.update(root, "ann", "disabled=true", "ends_at=2001-01-01"))
	for _, login := range []string{"ann", "newcomer"} {
		require.NoError(t, f.Recover(t.Context(), root, login, goodPassword))
		assert.True(t, f.user(login).Active(f.now))
		assert.Equal(t, actor.Roles(), f.user(login).AdminRoles)
	}
}

func TestAnExternalUserIsRefusedAPasswordBeforeAnythingIsWritten(t *testing.T) {
	f := newFixture(t)
	f.addExternal("corp", "1", "cy")
	f.changes = nil
	refused(t, f.Recover(t.Context(), root, "cy", goodPassword), fault.InvalidRequest, "kept by corp")
	refused(t, f.SetPassword(t.Context(), root, "cy", goodPassword, false), fault.InvalidRequest, "kept by corp")
	assert.Empty(t, f.changes)
}
