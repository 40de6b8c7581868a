package cookie_test

import (
	"net/netip"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/cookie"
	"github.com/signhub/signhub/internal/domain/origin"
	"github.com/signhub/signhub/internal/testkit/coretest"
)

func TestAMemoRefusesWhatTheSealerWould(t *testing.T) {
	hub := coretest.New(t)
	memo := new(cookie.Memo)
	opens := func(text, purpose string, from origin.Origin) bool {
		_, ok := memo.SID(hub.Cookies, text, purpose, from)
		return ok
	}
	short := hub.Cookies.Seal(&cookie.Cookie{Expiry: hub.Clock.Now().Add(time.Minute)}, "a", here)
	long := hub.Cookies.Seal(&cookie.Cookie{Expiry: hub.Clock.Now().Add(time.Hour)}, "a", here)
	for _, text := range []string{short, short, long} {
		require.True(t, opens(text, "a", here))
	}
	require.False(t, opens(short, "b", here))
	require.False(t, opens(short+"A", "a", here))
	require.False(t, opens(short, "a", origin.Origin{IP: here.IP, UserAgent: "Chrome"}))
	require.False(t, opens(short, "a", origin.Origin{IP: netip.MustParseAddr("192.0.3.1"), UserAgent: here.UserAgent}))
	hub.Clock.Advance(time.Minute)
	require.False(t, opens(short, "a", here))
	require.NoError(t, hub.KeyAdmin.Rotate(actor.Local(), true))
	require.False(t, opens(long, "a", here))
}
