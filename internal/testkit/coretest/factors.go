package coretest

import (
	"time"

	"github.com/pquerna/otp/totp"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/audit"
	"github.com/signhub/signhub/internal/domain/authn"
	"github.com/signhub/signhub/internal/domain/paging"
)

// Enrol gives an authenticator to a user who has only a password. Each call of the result moves the clock
// on by one step, and returns that step's code.
func (h *Hub) Enrol(login string) (nextCode func() string) {
	h.t.Helper()
	owner := authn.Owner{Session: h.StartSession(login)}
	seed, err := h.OTP.BeginApp(owner, "")
	require.NoError(h.t, err)
	nextCode = func() string {
		h.Clock.Advance(30 * time.Second)
		code, err := totp.GenerateCode(seed, h.Now())
		require.NoError(h.t, err)
		return code
	}
	_, err = h.OTP.ConfirmApp(owner, nextCode())
	require.NoError(h.t, err)
	return nextCode
}

// Promote replaces a user's roles.
func (h *Hub) Promote(login string, roles ...actor.Role) {
	h.t.Helper()
	_, err := h.Identity.SetAdminRoles(actor.Local(), login, roles)
	require.NoError(h.t, err)
}

// Details returns those of the audit entries whose event begins with the text, the newest first.
func (h *Hub) Details(event string) (details []string) {
	h.t.Helper()
	page, err := h.Audit.Search(actor.Local(), audit.Query{Event: event}, paging.Request{})
	require.NoError(h.t, err)
	for _, entry := range page.Items {
		details = append(details, entry.Detail)
	}
	return details
}
