package password_test

import (
	"errors"
	"fmt"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/google/uuid"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/audit"
	"github.com/signhub/signhub/internal/domain/authn"
	"github.com/signhub/signhub/internal/domain/authn/password"
	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/internal/domain/paging"
	"github.com/signhub/signhub/internal/domain/passhash"
	"github.com/signhub/signhub/internal/testkit/coretest"
	"github.com/signhub/signhub/store"
)

const newPassword = "another long passphrase"

func setUp(t *testing.T) (*coretest.Hub, *identity.User) {
	h := coretest.New(t)
	h.AddApp("hr")
	h.Grant("everyone", "hr")
	return h, h.AddUser("ann", "Ann")
}

func login(t *testing.T, h *coretest.Hub, proof authn.Proof) error {
	_, err := h.SignIn.Login(t.Context(), authn.Attempt{AppID: "hr"}, proof)
	return err
}

func TestAPasswordThatIsResetWhileItIsCheckedIsRefusedAtBothLaterSteps(t *testing.T) {
	h, _ := setUp(t)
	proof := h.Passwords.Proof("ann", coretest.Password)
	claimant, err := proof.Claimant(t.Context())
	require.NoError(t, err)
	defer claimant.Release()
	userID, err := proof.Verify(t.Context())
	require.NoError(t, err)

	require.NoError(t, h.Identity.SetPassword(t.Context(), actor.Local(), "ann", newPassword, false))

	require.NoError(t, h.DB.Update(func(tx *store.Tx) error {
		user := identity.UserByID(tx, userID)
		var refusal *authn.Refusal
		_, err := proof.Spend(tx, user)
		assert.ErrorAs(t, err, &refusal)
		assert.ErrorAs(t, proof.Confirm(tx, user), &refusal)
		return nil
	}))
}

func TestAnInitialPasswordWorksOnlyWithAChange(t *testing.T) {
	h, _ := setUp(t)
	h.SetUser("ann", "must_change_password=true")
	require.ErrorIs(t, login(t, h, h.Passwords.Proof("ann", coretest.Password)), password.ErrMustChange)
	require.ErrorContains(t, login(t, h, h.Passwords.Proof("ann", "wrong")), "InvalidCredentials")

	change := password.Change{NewPassword: newPassword}
	require.NoError(t, login(t, h, h.Passwords.ProofWithChange("ann", coretest.Password, change)))
	require.NoError(t, login(t, h, h.Passwords.Proof("ann", newPassword)))
	require.ErrorContains(t, login(t, h, h.Passwords.Proof("ann", coretest.Password)), "InvalidCredentials")
}

func TestAChangeNeedsThePresentPasswordAndAGoodNewOne(t *testing.T) {
	h, _ := setUp(t)
	own := h.StartSession("ann")
	change := func(present, next string) error {
		return h.SignIn.Recheck(t.Context(), authn.Attempt{}, h.Passwords.ProofWithChange("ann", present, password.Change{NewPassword: next}), own.ID)
	}
	require.ErrorContains(t, change("wrong", newPassword), "InvalidCredentials")
	require.ErrorContains(t, change(coretest.Password, "short"), "InvalidRequest")
	require.ErrorIs(t, change(coretest.Password, coretest.Password), passhash.ErrReused)
	require.NoError(t, login(t, h, h.Passwords.Proof("ann", coretest.Password)))
}

func TestAChangeEndsEverySessionButItsOwn(t *testing.T) {
	h, _ := setUp(t)
	own, other := h.StartSession("ann"), h.StartSession("ann")
	change := password.Change{NewPassword: newPassword, KeepSession: own.ID}
	require.NoError(t, h.SignIn.Recheck(t.Context(), authn.Attempt{}, h.Passwords.ProofWithChange("ann", coretest.Password, change), own.ID))
	require.NotNil(t, h.Sessions.Visit(own.ID, 0))
	require.Nil(t, h.Sessions.Visit(other.ID, 0))
}

func TestOverlongInputIsRefusedBeforeAnyHash(t *testing.T) {
	h, _ := setUp(t)
	long := strings.Repeat("x", 1025)
	for _, proof := range []authn.Proof{
		h.Passwords.Proof(long, "x"),
		h.Passwords.Proof("ann", long),
		h.Passwords.ProofWithChange("ann", "x", password.Change{NewPassword: long}),
	} {
		_, err := proof.Claimant(t.Context())
		require.ErrorContains(t, err, "InvalidRequest")
	}
}

func TestAFullQueueRefusesAtOnceAndRecovers(t *testing.T) {
	h, _ := setUp(t)
	var last authn.Claimant
	for range 64 * runtime.GOMAXPROCS(0) {
		var err error
		last, err = h.Passwords.Proof("ann", "").Claimant(t.Context())
		require.NoError(t, err)
	}
	require.ErrorContains(t, login(t, h, h.Passwords.Proof("ann", coretest.Password)), "too many sign-ins")
	last.Release()
	for range 2 {
		require.NoError(t, login(t, h, h.Passwords.Proof("ann", coretest.Password)))
	}
}

func TestAnUnknownNameIsKeptOutOfTheAuditLog(t *testing.T) {
	h, _ := setUp(t)
	require.Error(t, login(t, h, h.Passwords.Proof("typed-in-the-wrong-field", "")))
	page, err := h.Audit.Search(actor.Local(), audit.Query{Event: audit.SignInFailure}, paging.Request{})
	require.NoError(t, err)
	require.Len(t, page.Items, 1)
	require.NotContains(t, fmt.Sprint(*page.Items[0]), "wrong-field")
}

func TestAForgottenPasswordSignsNobodyIn(t *testing.T) {
	h, ann := setUp(t)
	require.NoError(t, h.DB.Update(func(tx *store.Tx) error {
		assert.Len(t, h.Passwords.Credentials(tx, ann), 1)
		h.Passwords.Forget(tx, ann.ID)
		assert.Empty(t, h.Passwords.Credentials(tx, identity.UserByID(tx, ann.ID)))
		return nil
	}))
	require.ErrorContains(t, login(t, h, h.Passwords.Proof("ann", coretest.Password)), "InvalidCredentials")
}

// challenge returns a function that answers what ann's password is told when it needs a code.
func challenge(t *testing.T, h *coretest.Hub) (answer func(code string) error) {
	h.SetPolicy("second_factor.ask=everyone")
	attempt := authn.Attempt{ID: uuid.NewString()}
	_, err := h.SignIn.StartSession(t.Context(), attempt, h.Passwords.Proof("ann", coretest.Password), uuid.Nil)
	required, ok := errors.AsType[*authn.CodeRequired](err)
	require.True(t, ok, err)
	return func(code string) error {
		attempt.Code = code
		proof := h.Passwords.GivenForToken(attempt, required.First, "ann", time.Hour)
		_, err := h.SignIn.StartSession(t.Context(), attempt, proof, uuid.Nil)
		return err
	}
}

func TestAChallengeDoesNotOutliveAResetOfThePassword(t *testing.T) {
	h, _ := setUp(t)
	code := h.Enrol("ann")
	answer := challenge(t, h)
	require.NoError(t, h.Identity.SetPassword(t.Context(), actor.Local(), "ann", newPassword, false))
	require.ErrorIs(t, answer(code()), password.ErrChallengeVoid)
}

func TestAChallengeDoesNotOutliveItsAuthenticator(t *testing.T) {
	h, _ := setUp(t)
	h.Enrol("ann")
	answer := challenge(t, h)
	require.NoError(t, h.OTP.RemoveApp(actor.Local(), "ann"))
	code := h.Enrol("ann")
	require.ErrorIs(t, answer(code()), password.ErrChallengeVoid)
}

func TestAChallengeSurvivesAWrongCodeAndLetsItsUserInOnce(t *testing.T) {
	h, _ := setUp(t)
	code := h.Enrol("ann")
	answer := challenge(t, h)
	require.ErrorContains(t, answer(""), "InvalidCredentials")
	require.NoError(t, answer(code()))
	require.ErrorIs(t, answer(code()), password.ErrChallengeVoid)
}

func TestAnEnrolledUsersPasswordChangesOnlyWithTheirCode(t *testing.T) {
	h, _ := setUp(t)
	code := h.Enrol("ann")
	weak := h.StartSession("ann")
	change := h.Passwords.ProofWithChange("ann", coretest.Password, password.Change{NewPassword: newPassword})
	err := h.SignIn.Recheck(t.Context(), authn.Attempt{}, change, weak.ID)
	require.ErrorAs(t, err, new(*authn.SignInAgain))

	attempt := authn.Attempt{ID: "first"}
	_, err = h.SignIn.StartSession(t.Context(), attempt, change, uuid.Nil)
	required, ok := errors.AsType[*authn.CodeRequired](err)
	require.True(t, ok, err)
	require.NoError(t, login(t, h, h.Passwords.Proof("ann", coretest.Password)))
	require.NotNil(t, h.Sessions.Visit(weak.ID, 0))

	attempt.Code = code()
	_, err = h.SignIn.StartSession(t.Context(), attempt, h.Passwords.GivenForToken(attempt, required.First, "ann", time.Hour), uuid.Nil)
	require.NoError(t, err)
	require.NoError(t, login(t, h, h.Passwords.Proof("ann", newPassword)))
	require.Nil(t, h.Sessions.Visit(weak.ID, 0))
}

func TestARecheckNeedsTheUsersOwnLiveSession(t *testing.T) {
	h, _ := setUp(t)
	h.AddUser("bob", "Bob")
	for _, id := range []uuid.UUID{uuid.Nil, h.StartSession("bob").ID} {
		change := h.Passwords.ProofWithChange("ann", coretest.Password, password.Change{NewPassword: newPassword})
		require.ErrorContains(t, h.SignIn.Recheck(t.Context(), authn.Attempt{}, change, id), "the session has ended")
	}
}
