package session_test

import (
	"context"
	"errors"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/audit"
	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/internal/domain/paging"
	"github.com/signhub/signhub/internal/domain/session"
)

// participate gives an application a Sign that a door holds, under a new session.
func (f fixture) participate(appID string) session.Issued {
	return f.issue(session.Entry{
		SessionID:   f.StartSession("ann").ID,
		AppID:       appID,
		Held:        true,
		Participant: &session.Participant{Door: "oidc"},
	})
}

func (f fixture) rotate(appID string, sign session.Issued, rotation int) bool {
	f.t.Helper()
	rotated, err := f.Sessions.RotateToken(appID, sign.Sign.Key, rotation)
	require.NoError(f.t, err)
	return rotated
}

func TestReusingARefreshTokenEndsItsSign(t *testing.T) {
	f := setup(t)
	sign := f.participate("hr")
	require.True(t, f.rotate("hr", sign, 0))
	require.True(t, f.rotate("hr", sign, 1))
	require.False(t, f.rotate("hr", sign, 1))
	require.Equal(t, session.Revoked, f.validate(sign))
	require.False(t, f.rotate("hr", sign, 2), "the latest token ends with the Sign")

	logged, err := f.Audit.Search(actor.Local(), audit.Query{Event: "session.token_reused"}, paging.Request{})
	require.NoError(t, err)
	require.Len(t, logged.Items, 1)
}

func TestOnlyItsOwnParticipantRotatesOrLogsOutByAKey(t *testing.T) {
	f := setup(t)
	require.False(t, f.rotate("hr", f.Login("ann", "hr", anywhere), 0))
	sign := f.participate("hr")
	require.False(t, f.rotate("crm", sign, 0))
	for _, c := range []struct {
		appID string
		want  session.Reason
	}{{"crm", live}, {"hr", session.LoggedOut}} {
		ended, err := f.Sessions.LogoutKey(c.appID, sign.Sign.Key)
		require.NoError(t, err)
		require.Equal(t, c.want != live, ended)
		require.Equal(t, c.want, f.validate(sign))
	}
}

func TestAClaimCannotPoseAsOneOfTheSignsOwnFacts(t *testing.T) {
	sign := session.Sign{Access: identity.Access{Roles: []string{"clerk"}, Claims: []identity.Claim{
		{Name: "Roles", Value: "forged"}, {Name: "AUTH_LEVEL", Value: "forged"}, {Name: "floor", Value: "3"},
	}}}
	want := []identity.Claim{{Name: "roles", Value: "clerk"}, {Name: "floor", Value: "3"}}
	require.Equal(t, want, sign.Attributes()[5:])
}

func TestALogoutNoticeIsTriedAgainUntilItIsDelivered(t *testing.T) {
	f := setup(t)
	f.logout("hr", f.participate("hr"))
	f.Crash()
	tries, failures := 0, 0
	notify := func(_ context.Context, notice *session.LogoutNotice) error {
		assert.Equal(t, "ann", notice.Account)
		tries++
		if tries < 3 {
			return errors.New("the application is down")
		}
		return nil
	}
	notifier := &session.LogoutNotifier{
		Cache:  f.Sessions,
		Doors:  map[string]session.NotifyFunc{"oidc": notify},
		Failed: func(*session.LogoutNotice, error) { failures++ },
	}
	for _, step := range []struct {
		wait  time.Duration
		tries int
	}{{0, 1}, {0, 1}, {4 * time.Second, 2}, {3 * time.Second, 2}, {time.Second, 3}, {time.Hour, 3}} {
		f.Clock.Advance(step.wait)
		require.NoError(t, notifier.Dispatch(t.Context()))
		notifier.Wait()
		require.Equal(t, step.tries, tries)
	}
	require.Equal(t, 2, failures)
}

func TestALogoutNoticeForADoorThatIsMissingFailsAndWaits(t *testing.T) {
	f := setup(t)
	f.logout("hr", f.participate("hr"))
	var failure error
	notifier := &session.LogoutNotifier{Cache: f.Sessions, Failed: func(_ *session.LogoutNotice, err error) { failure = err }}
	require.NoError(t, notifier.Dispatch(t.Context()))
	notifier.Wait()
	require.ErrorContains(t, failure, `the door "oidc" sends no logout notices`)
}
