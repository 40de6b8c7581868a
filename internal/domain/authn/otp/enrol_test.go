package otp_test

import (
	"testing"

	"github.com/google/uuid"
	"github.com/pquerna/otp/totp"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/authn"
	"github.com/signhub/signhub/internal/domain/authn/otp"
	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/internal/testkit/coretest"
)

func enrolled(t *testing.T) (*coretest.Hub, *identity.User, authn.Owner) {
	h := coretest.New(t)
	ann := h.AddUser("ann", "Ann")
	weak := authn.Owner{Session: h.StartSession("ann")}
	seed, err := h.OTP.BeginApp(weak, "")
	require.NoError(t, err)
	code, err := totp.GenerateCode(seed, h.Now())
	require.NoError(t, err)
	recovery, err := h.OTP.ConfirmApp(weak, code)
	require.NoError(t, err)
	require.Len(t, recovery, 10)
	proof := h.Passwords.Proof("ann", coretest.Password)
	signedIn, err := h.SignIn.StartSession(t.Context(), authn.Attempt{Code: recovery[0]}, proof, uuid.Nil)
	require.NoError(t, err)
	return h, ann, authn.Owner{Session: signedIn.Session}
}

func hasApp(t *testing.T, h *coretest.Hub, user *identity.User) bool {
	enrolment, err := h.OTP.EnrolmentOf(user)
	require.NoError(t, err)
	return enrolment.App
}

func TestASeedCountsOnlyOnceItsCodeIsConfirmed(t *testing.T) {
	h := coretest.New(t)
	ann := h.AddUser("ann", "Ann")
	owner := authn.Owner{Session: h.StartSession("ann")}
	seed, err := h.OTP.BeginApp(owner, "")
	require.NoError(t, err)
	_, err = h.OTP.ConfirmApp(owner, "wrong")
	require.Equal(t, &otp.WrongCode{Seed: seed}, err)
	require.False(t, hasApp(t, h, ann))
}

func TestAPasswordAloneChangesNoSecondFactor(t *testing.T) {
	h, ann, _ := enrolled(t)
	weak := authn.Owner{Session: h.StartSession("ann")}
	want := &authn.SignInAgain{Level: 2}
	_, err := h.OTP.BeginApp(weak, "")
	require.Equal(t, want, err)
	_, err = h.OTP.ConfirmApp(weak, "000000")
	require.Equal(t, want, err)
	_, err = h.OTP.BeginPhone(weak, "+1 555 0100", "")
	require.Equal(t, want, err)
	require.Equal(t, want, h.OTP.RemoveOwnApp(weak))
	require.True(t, hasApp(t, h, ann))
}

func TestRemovingOnesOwnAuthenticatorKeepsTheSession(t *testing.T) {
	h, ann, owner := enrolled(t)
	require.NoError(t, h.OTP.RemoveOwnApp(owner))
	require.False(t, hasApp(t, h, ann))
	require.NotNil(t, h.Sessions.Visit(owner.Session.ID, 0))
}

func TestAnAdministratorsRemovalEndsTheSessions(t *testing.T) {
	h, ann, owner := enrolled(t)
	require.ErrorContains(t, h.OTP.RemoveApp(actor.Actor{Roles: []actor.Role{actor.Auditor}}, "ann"), "AccessDenied")
	require.NoError(t, h.OTP.RemoveApp(actor.Local(), "ann"))
	require.False(t, hasApp(t, h, ann))
	require.Nil(t, h.Sessions.Visit(owner.Session.ID, 0))
}

func TestReplacingAnAuthenticatorEndsTheOtherSessionsAndTwoTabsShareASeed(t *testing.T) {
	h, _, owner := enrolled(t)
	other := h.StartSession("ann")
	seed, err := h.OTP.BeginApp(owner, "")
	require.NoError(t, err)
	again, err := h.OTP.BeginApp(owner, "")
	require.NoError(t, err)
	require.Equal(t, seed, again)
	code, err := totp.GenerateCode(seed, h.Now())
	require.NoError(t, err)
	_, err = h.OTP.ConfirmApp(owner, code)
	require.NoError(t, err)
	require.Nil(t, h.Sessions.Visit(other.ID, 0))
	require.NotNil(t, h.Sessions.Visit(owner.Session.ID, 0))
}
