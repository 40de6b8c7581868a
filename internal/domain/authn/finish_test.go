package authn_test

import (
	"context"
	"errors"
	"maps"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/authn"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/internal/domain/session"
	"github.com/signhub/signhub/store"
)

// hooked is a Proof that does something between the Service's steps.
type hooked struct {
	authn.Proof
	afterVerify func()
	confirm     func() error
}

func (h hooked) Verify(ctx context.Context) (string, error) {
	userID, err := h.Proof.Verify(ctx)
	if h.afterVerify != nil {
		h.afterVerify()
	}
	return userID, err
}

func (h hooked) Confirm(tx *store.Tx, user *identity.User) error {
	if h.confirm != nil {
		return h.confirm()
	}
	return h.Proof.Confirm(tx, user)
}

// The hook writes to the store, which would never return if Verify ran within a write transaction.
func TestAUserWhoIsDisabledDuringTheCheckIsRefused(t *testing.T) {
	for _, method := range methods {
		t.Run(method.name, func(t *testing.T) {
			w := newWorld(t)
			o := method.prepare(w)
			_, err := w.login(o.attempt, hooked{Proof: o.proof, afterVerify: func() { w.SetUser("wei", "disabled=true") }})
			require.Equal(t, fault.InvalidCredentials, codeOf(err))
		})
	}
}

func TestAUserWhoIsDeletedDuringTheCheckIsRefusedAsUnknown(t *testing.T) {
	w := newWorld(t)
	deleteWei := func() { require.NoError(t, w.Identity.DeleteUser(actor.Local(), "wei")) }
	_, err := w.login(authn.Attempt{}, hooked{Proof: w.Passwords.Proof("wei", right), afterVerify: deleteWei})
	require.Equal(t, fault.InvalidCredentials, codeOf(err))
	require.Equal(t, "no such user", w.signInEntries()[0].Detail)
}

func TestEveryDoorHasTheProofConfirmedInItsLastTransaction(t *testing.T) {
	for _, door := range doors {
		w := newWorld(t)
		proof := hooked{Proof: w.Passwords.Proof("wei", right), confirm: func() error { return authn.Refuse("revoked") }}
		_, err := door.signIn(w, offer{proof: proof})
		require.Equal(t, fault.InvalidCredentials, codeOf(err), door.name)
		require.NotContains(t, err.Error(), "revoked", "the cause is for the log alone")
		require.Equal(t, "revoked", w.signInEntries()[0].Detail)
	}
}

func TestARefusalsOwnAnswerReplacesTheMethodsUsualOne(t *testing.T) {
	w := newWorld(t)
	refusal := &authn.Refusal{Cause: "too old", Answer: fault.New(fault.PasswordExpired, "change it")}
	proof := hooked{Proof: w.Passwords.Proof("wei", right), confirm: func() error { return refusal }}
	_, err := w.login(authn.Attempt{}, proof)
	require.ErrorIs(t, err, refusal.Answer)
	require.Equal(t, "too old", w.signInEntries()[0].Detail)
}

func TestAMethodThatIsNotRegisteredSignsNobodyIn(t *testing.T) {
	w := newWorld(t)
	w.SignIn.Register(w.OTP, w.OTP, w.CA, w.Devices)
	_, err := w.login(authn.Attempt{}, w.Passwords.Proof("wei", right))
	require.ErrorContains(t, err, "not registered")
}

func TestACodeIsAskedForOnlyWhereItWouldDo(t *testing.T) {
	w := newWorld(t)
	w.setApp("min_level=2")
	_, err := w.login(authn.Attempt{CannotPrompt: true}, w.Passwords.Proof("wei", right))
	require.Equal(t, fault.StrongerAuthRequired, codeOf(err))

	w.AddUser("ann", "Ann")
	_, err = w.login(authn.Attempt{}, w.Passwords.Proof("ann", right))
	require.Equal(t, fault.AccessDenied, codeOf(err), "no grant comes before no code")
	w.Grant("ann", "hr")
	_, err = w.login(authn.Attempt{}, w.Passwords.Proof("ann", right))
	require.Equal(t, fault.StrongerAuthRequired, codeOf(err), "she has no way to get a code")

	_, err = w.login(authn.Attempt{}, w.Passwords.Proof("wei", right))
	required, ok := errors.AsType[*authn.CodeRequired](err)
	require.True(t, ok, err)
	require.Equal(t, w.wei.ID, required.First.UserID)
	issued, err := w.login(authn.Attempt{Code: <-w.texts}, w.Passwords.Proof("wei", right))
	require.NoError(t, err)
	require.Equal(t, session.Authentication{Method: "password+sms", Level: 2}, issued.Sign.Authentication)
}

func TestASecondStepNeedsARightCode(t *testing.T) {
	w := newWorld(t)
	w.addAuthenticator()
	for _, code := range []string{"", " ", "wrong"} {
		_, err := w.login(authn.Attempt{Code: code}, w.Passwords.GivenInSession(w.wei))
		require.Equal(t, fault.InvalidCredentials, codeOf(err), code)
	}
}

func TestWrongCodesCountTowardsTheLock(t *testing.T) {
	w := newWorld(t)
	for range 5 {
		_, err := w.login(authn.Attempt{Code: "000000"}, w.Passwords.Proof("wei", right))
		require.Equal(t, fault.InvalidCredentials, codeOf(err))
	}
	_, err := w.login(authn.Attempt{}, w.Passwords.Proof("wei", right))
	require.Equal(t, fault.Throttled, codeOf(err))

	require.Equal(t, fault.AccessDenied, codeOf(w.SignIn.Unlock(actor.Actor{Roles: []actor.Role{actor.Auditor}}, "wei")))
	require.NoError(t, w.SignIn.Unlock(actor.Local(), "wei"))
	_, err = w.login(authn.Attempt{}, w.Passwords.Proof("wei", right))
	require.NoError(t, err)
}

func TestACodeStaysSpentWhenEntryIsRefused(t *testing.T) {
	w := newWorld(t)
	attempt := authn.Attempt{Code: w.codeOf(w.addAuthenticator())}
	require.NoError(t, w.Identity.RemoveGrant(actor.Local(), "wei", "hr"))
	_, err := w.login(attempt, w.Passwords.Proof("wei", right))
	require.Equal(t, fault.AccessDenied, codeOf(err))
	w.Grant("wei", "hr")
	_, err = w.login(attempt, w.Passwords.Proof("wei", right))
	require.Equal(t, fault.InvalidCredentials, codeOf(err))
}

func TestAPrecheckLetsNobodyIn(t *testing.T) {
	w := newWorld(t)
	require.NoError(t, w.SignIn.Precheck(t.Context(), authn.Attempt{}, w.CA.Proof(w.addCertificate())))
	sessions, _ := w.Sessions.Count()
	require.Zero(t, sessions)
	require.Empty(t, w.signInEntries())
	require.Empty(t, maps.Collect(w.SignIn.Outcomes))
}

type levelless struct{ authn.Proof }

func (levelless) Spend(*store.Tx, *identity.User) (session.Authentication, error) {
	return session.Authentication{Method: "password"}, nil
}

func TestAMethodWithNoLevelSignsNobodyIn(t *testing.T) {
	w := newWorld(t)
	_, err := w.login(authn.Attempt{}, levelless{w.Passwords.Proof("wei", right)})
	require.ErrorContains(t, err, "has no level")
}

func TestHammeringALockHidesNoOtherFailureFromTheAuditLog(t *testing.T) {
	w := newWorld(t)
	w.SetPolicy("audit.failures_per_hour=10")
	for range 20 {
		_, err := w.login(authn.Attempt{}, w.Passwords.Proof("nobody", "wrong"))
		require.Error(t, err)
	}
	_, err := w.login(authn.Attempt{}, w.Passwords.Proof("wei", "wrong"))
	require.Equal(t, fault.InvalidCredentials, codeOf(err))
	require.Len(t, w.signInEntries(), 1)
}
