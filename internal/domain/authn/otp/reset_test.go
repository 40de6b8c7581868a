package otp_test

import (
	"bytes"
	"strings"
	"testing"

	"github.com/pquerna/otp/totp"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/authn"
	"github.com/signhub/signhub/internal/testkit/coretest"
)

func TestAResetOfThePasswordLeavesTheSecondFactorInForce(t *testing.T) {
	t.Parallel()
	const reset = "what the help desk chose"
	h := coretest.New(t)
	h.AddApp("pay", "min_level=2")
	h.AddUser("ann", "Ann")
	h.Grant("ann", "pay")
	h.Enrol("ann")
	require.NoError(t, h.Identity.SetPassword(t.Context(), actor.Local(), "ann", reset, false))
	_, err := h.SignIn.Login(t.Context(), authn.Attempt{AppID: "pay"}, h.Passwords.Proof("ann", reset))
	require.ErrorContains(t, err, "OneTimeCodeRequired")
}

func TestRecoveryCodesAreLongAndAreNotStored(t *testing.T) {
	t.Parallel()
	h := coretest.New(t)
	h.AddUser("ann", "Ann")
	owner := authn.Owner{Session: h.StartSession("ann")}
	seed, err := h.OTP.BeginApp(owner, "")
	require.NoError(t, err)
	code, err := totp.GenerateCode(seed, h.Now())
	require.NoError(t, err)
	recovery, err := h.OTP.ConfirmApp(owner, code)
	require.NoError(t, err)
	require.NotEmpty(t, recovery)

	var stored bytes.Buffer
	require.NoError(t, h.DB.Dump(&stored))
	for _, shown := range recovery {
		bare := strings.ReplaceAll(shown, "-", "")
		require.Len(t, bare, 24, "each character has five bits")
		require.NotContains(t, stored.String(), shown)
		require.NotContains(t, stored.String(), bare)
	}
}
