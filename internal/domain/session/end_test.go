package session_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/session"
)

func TestLogoutEndsEveryApplicationOfOneSession(t *testing.T) {
	f := setup(t)
	hr, elsewhere := f.Login("ann", "hr", anywhere), f.Login("ann", "hr", anywhere)
	crm := f.enter(hr, "crm")
	require.False(t, f.logout("crm", hr), "another application's Sign")
	require.Equal(t, live, f.validate(hr))
	require.True(t, f.logout("crm", crm))
	require.False(t, f.logout("crm", crm))
	f.Crash()
	require.Equal(t, session.LoggedOut, f.validate(hr))
	require.Equal(t, session.LoggedOut, f.validate(crm))
	require.Equal(t, live, f.validate(elsewhere))

	f.Clock.Advance(time.Hour)
	require.False(t, f.logout("hr", elsewhere))
	require.Equal(t, session.Expired, f.validate(elsewhere))
}
