package authn_test

import (
	"testing"
	"time"

	"github.com/google/uuid"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/authn"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/session"
	"github.com/signhub/signhub/internal/wire/deviceproof"
)

func (w *world) browse(proof authn.Proof, browser uuid.UUID) *session.Session {
	signedIn, err := w.SignIn.StartSession(w.t.Context(), authn.Attempt{}, proof, browser)
	require.NoError(w.t, err)
	return signedIn.Session
}

func (w *world) isLive(s *session.Session) bool { return w.Sessions.Visit(s.ID, 0) != nil }

func TestABrowsersEarlierSessionEndsUnlessTheSameUserSignsIn(t *testing.T) {
	w := newWorld(t)
	w.AddUser("ann", "Ann")
	first := w.StartSession("wei")
	again := w.browse(w.Passwords.Proof("wei", right), first.ID)
	require.Equal(t, first.ID, again.ID)
	require.Equal(t, 1, again.Latest().Serial)

	other := w.browse(w.Passwords.Proof("ann", right), first.ID)
	require.NotEqual(t, first.ID, other.ID, "one user's sign-in was added to another's session")
	require.False(t, w.isLive(first))
}

func TestABrowsersDeviceKeepsOneSessionOfItsOwn(t *testing.T) {
	w := newWorld(t)
	answer := w.addDevice(true)
	byPassword := w.StartSession("wei")
	first := w.browse(w.Devices.BrowserProof(answer(deviceproof.Login, "")), byPassword.ID)
	require.NotEqual(t, byPassword.ID, first.ID)
	require.False(t, w.isLive(byPassword))
	second := w.browse(w.Devices.BrowserProof(answer(deviceproof.Login, "")), first.ID)
	require.Equal(t, first.ID, second.ID)
	require.True(t, w.isLive(first))
}

func TestAStepUpIsOnlyAsFreshAsItsPassword(t *testing.T) {
	w := newWorld(t)
	seed := w.addAuthenticator()
	weak := w.StartSession("wei")
	w.Clock.Advance(time.Minute)
	raised, err := w.SignIn.StepUp(t.Context(), authn.Attempt{Code: w.codeOf(seed)}, w.Passwords.GivenInSession(w.wei), weak.ID)
	require.NoError(t, err)
	require.Equal(t, session.Reauthentication{Method: "password+totp", Level: 2, At: weak.StartedAt, Serial: 1}, raised.Session.Latest())
}

func TestAStepUpNeedsTheUsersOwnLivePasswordSession(t *testing.T) {
	w := newWorld(t)
	w.AddUser("ann", "Ann")
	require.NoError(t, w.OTP.SendCode(authn.Attempt{}, "wei", "1234"))
	byText := w.browse(w.OTP.Proof(authn.Attempt{}, "wei", <-w.texts), uuid.Nil)
	seed := w.addAuthenticator()
	stepUp := func(id uuid.UUID) fault.Code {
		w.Clock.Advance(30 * time.Second)
		_, err := w.SignIn.StepUp(t.Context(), authn.Attempt{Code: w.codeOf(seed)}, w.Passwords.GivenInSession(w.wei), id)
		return codeOf(err)
	}
	require.Equal(t, fault.Unauthenticated, stepUp(uuid.New()))
	require.Equal(t, fault.Unauthenticated, stepUp(w.StartSession("ann").ID))

	require.False(t, w.SignIn.TakesCode(byText))
	require.Equal(t, fault.InvalidRequest, stepUp(byText.ID), "two codes are not a password and a code")
}

func TestAnAdministratorNeedsARoleTheLevelAndMoreThanADevice(t *testing.T) {
	w := newWorld(t)
	answer := w.addDevice(false)
	check := func(proof authn.Proof) fault.Code {
		_, err := w.SignIn.CheckAdministrator(t.Context(), authn.Attempt{}, proof)
		return codeOf(err)
	}
	require.Equal(t, fault.AccessDenied, check(w.Passwords.Proof("wei", right)))

	_, err := w.Identity.SetAdminRoles(actor.Local(), "wei", []actor.Role{actor.Auditor})
	require.NoError(t, err)
	w.SetPolicy("second_factor.ask=nobody")
	entries := len(w.signInEntries())
	require.Empty(t, check(w.Passwords.Proof("wei", right)))
	require.Len(t, w.signInEntries(), entries+1, "a stolen password must show among its user's sign-ins")
	require.Equal(t, fault.AccessDenied, check(w.Devices.Proof(answer(deviceproof.Login, ""), "")))

	w.SetPolicy("console.min_level=3", "level.certificate=2")
	require.Equal(t, fault.StrongerAuthRequired, check(w.Passwords.Proof("wei", right)))
	require.Equal(t, fault.StrongerAuthRequired, check(w.CA.Proof(w.addCertificate())))
}
