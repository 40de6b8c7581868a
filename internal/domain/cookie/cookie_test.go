package cookie_test

import (
	"encoding/base64"
	"net/netip"
	"testing"
	"time"

	"github.com/google/uuid"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/cookie"
	"github.com/signhub/signhub/internal/domain/origin"
	"github.com/signhub/signhub/internal/testkit/coretest"
)

var here = origin.Origin{IP: netip.MustParseAddr("192.0.2.1"), UserAgent: "Firefox/140"}

func sealed(h *coretest.Hub) (*cookie.Cookie, string) {
	c := &cookie.Cookie{SID: uuid.New(), Expiry: h.Clock.Now().Add(time.Hour), Data: []byte("张三")}
	return c, h.Cookies.Seal(c, "session", here)
}

func TestACookieOpensOnlyAsItWasSealed(t *testing.T) {
	h := coretest.New(t)
	c, text := sealed(h)
	h.Crash()
	opened, err := h.Cookies.Open(text, "session", here)
	require.NoError(t, err)
	require.Equal(t, c, opened)
	require.True(t, opened.Allows("logout", c.CSRF("logout")))
	require.False(t, opened.Allows("logout", c.CSRF("login")))

	refused := func(sealer cookie.Sealer, text, purpose string, from origin.Origin) {
		t.Helper()
		opened, err := sealer.Open(text, purpose, from)
		require.Error(t, err)
		require.Nil(t, opened)
	}
	raw, err := base64.RawURLEncoding.DecodeString(text)
	require.NoError(t, err)
	for i := range raw {
		raw[i] ^= 1
		refused(h.Cookies, base64.RawURLEncoding.EncodeToString(raw), "session", here)
		raw[i] ^= 1
		refused(h.Cookies, base64.RawURLEncoding.EncodeToString(raw[:i]), "session", here)
	}
	refused(h.Cookies, text, "form", here)
	refused(h.Cookies, text, "session", origin.Origin{IP: here.IP})
	refused(h.Cookies, text, "session", origin.Origin{UserAgent: here.UserAgent})
	refused(coretest.New(t).Cookies, text, "session", here)
	h.Clock.Advance(time.Hour)
	refused(h.Cookies, text, "session", here)
}

func FuzzOpen(f *testing.F) {
	h := coretest.New(f)
	c, text := sealed(h)
	for _, seed := range []string{text, text[:34], text + "\n", "", "AQ"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if opened, err := h.Cookies.Open(text, "session", here); err == nil {
			require.Equal(t, c, opened)
		}
	})
}
