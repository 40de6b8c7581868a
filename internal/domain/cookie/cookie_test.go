package cookie_test

import (
	"encoding/base64"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/google/uuid"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/cookie"
	"github.com/signhub/signhub/internal/domain/origin"
	"github.com/signhub/signhub/internal/testkit/coretest"
)

var here = origin.Origin{IP: netip.MustParseAddr("192.0.2.1"), UserAgent: "Firefox/140"}

func sealed(h *coretest.Hub) (*cookie.Cookie, string) {
	c := &cookie.Cookie{SID: uuid.New(), Expiry: h.Clock.Now().Add(time.Hour), Data: []byte("张三")}
	return c, h.Cookies.Seal(c, "session", here)
}

func requireRefused(t *testing.T, h *coretest.Hub, text, purpose string, from origin.Origin) {
	t.Helper()
	opened, err := h.Cookies.Open(text, purpose, from)
	require.Error(t, err)
	require.Nil(t, opened)
}

func TestACookieOpensAfterARestart(t *testing.T) {
	h := coretest.New(t)
	c, text := sealed(h)
	h.Crash()
	opened, err := h.Cookies.Open(text, "session", here)
	require.NoError(t, err)
	require.Equal(t, c, opened)
}

func TestACookieOutlivesARotationUnlessItsKeyIsDropped(t *testing.T) {
	h := coretest.New(t)
	_, text := sealed(h)
	require.NoError(t, h.KeyAdmin.Rotate(actor.Local(), false))
	_, err := h.Cookies.Open(text, "session", here)
	require.NoError(t, err)
	require.NoError(t, h.KeyAdmin.Rotate(actor.Local(), true))
	requireRefused(t, h, text, "session", here)
}

func TestADamagedCookieIsRefused(t *testing.T) {
	h := coretest.New(t)
	_, text := sealed(h)
	raw, err := base64.RawURLEncoding.DecodeString(text)
	require.NoError(t, err)
	for i := range raw {
		flipped := slices.Clone(raw)
		flipped[i] ^= 1
		requireRefused(t, h, base64.RawURLEncoding.EncodeToString(flipped), "session", here)
		requireRefused(t, h, base64.RawURLEncoding.EncodeToString(raw[:i]), "session", here)
	}
}

func TestACookieIsRefusedForAnotherPurpose(t *testing.T) {
	h := coretest.New(t)
	_, text := sealed(h)
	requireRefused(t, h, text, "form", here)
}

func TestACookieIsRefusedFromAnotherClient(t *testing.T) {
	h := coretest.New(t)
	_, text := sealed(h)
	requireRefused(t, h, text, "session", origin.Origin{IP: here.IP})
	requireRefused(t, h, text, "session", origin.Origin{UserAgent: here.UserAgent})
}

func TestACookieIsRefusedByAnotherHub(t *testing.T) {
	_, text := sealed(coretest.New(t))
	requireRefused(t, coretest.New(t), text, "session", here)
}

func TestAnExpiredCookieIsRefused(t *testing.T) {
	h := coretest.New(t)
	_, text := sealed(h)
	h.Clock.Advance(time.Hour)
	requireRefused(t, h, text, "session", here)
}

func TestAnOversizedCookieIsRefused(t *testing.T) {
	h := coretest.New(t)
	c, _ := sealed(h)
	c.Data = make([]byte, 4096)
	requireRefused(t, h, h.Cookies.Seal(c, "session", here), "session", here)
}

func TestACSRFTokenIsForOneActionOfOneCookie(t *testing.T) {
	h := coretest.New(t)
	c, _ := sealed(h)
	other, _ := sealed(h)
	require.True(t, c.Allows("logout", c.CSRF("logout")))
	require.False(t, c.Allows("logout", c.CSRF("login")))
	require.False(t, c.Allows("logout", other.CSRF("logout")))
	require.False(t, c.Allows("logout", ""))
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
