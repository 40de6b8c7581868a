package portal_test

import (
	"net/http"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/testkit/webtest"
)

const otherPassword = "a passphrase of her own"

func TestAnEnrolledAdministratorHasNoSessionUntilTheCodeIsGiven(t *testing.T) {
	f := newFixture(t)
	code := f.Enrol("ann")
	f.Promote("ann", actor.Auditor)
	sessions, _ := f.Sessions.Count()
	b := webtest.New(f.mux)
	verify := b.SignIn(loginPath("hr", wanted), "ann", password).Location
	require.Contains(t, b.Get(verify).Body, "Give the one-time code for ann")
	after, _ := f.Sessions.Count()
	require.Equal(t, sessions, after)
	require.False(t, signedIn(b))

	require.Contains(t, b.Post(verify, "code", code()).Body, "This form had expired")
	require.Contains(t, submit(b, verify, "code", "").Body, "That code is wrong")
	otherTab := b.Get(verify).CSRF("/verify")
	copied := b.Copy()
	require.Equal(t, 2, redeem(t, f.Hub, submit(b, verify, "code", code())).Sign.Level)
	require.Equal(t, 2, redeem(t, f.Hub, b.Get(b.Post(verify, "csrf", otherTab, "code", "late").Location)).Sign.Level)
	require.Contains(t, submit(copied, verify, "code", code()).Body, "Give your password again")
}

func TestACodeThatComesTooLateLeadsBackToThePassword(t *testing.T) {
	f := newFixture(t)
	code := f.Enrol("ann")
	f.SetPolicy("second_factor.ask=everyone")
	b := webtest.New(f.mux)
	token := b.Get(b.SignIn("/login", "ann", password).Location).CSRF("/verify")
	f.Clock.Advance(10 * time.Minute)
	require.Contains(t, b.Post("/verify", "csrf", token, "code", code()).Body, "Give your password again")
	require.False(t, signedIn(b))
}

func TestTheSecondStepSendsATextAndSaysWhenItCannot(t *testing.T) {
	f := newFixture(t)
	f.confirmPhone(f.signIn())
	f.SetPolicy("second_factor.ask=everyone", "sms.per_user=1")
	b := webtest.New(f.mux)
	require.Contains(t, b.Get(b.SignIn("/login", "ann", password).Location).Body, "A code is on its way")
	again := submit(b, "/verify", "send", "").Body
	require.Contains(t, again, "No text message was sent")
	require.NotContains(t, again, "A code is on its way")
	require.Contains(t, webtest.New(f.mux).SignIn("/login", "ann", password).Body, "No text message was sent")
	require.Equal(t, "/", submit(b, "/verify", "code", f.textedCode()).Location)
}

func TestTheSignInFormChangesAnEnrolledUsersPasswordOnlyAfterTheCode(t *testing.T) {
	f := newFixture(t)
	code := f.Enrol("ann")
	owner := f.signIn()
	b := webtest.New(f.mux)
	asked := submit(b, "/login", "login", "ann", "password", password, "new_password", otherPassword, "again", otherPassword)
	require.Equal(t, "/verify", asked.Location)
	require.True(t, signedIn(owner))
	f.signIn()

	require.Equal(t, "/", submit(b, "/verify", "code", code()).Location)
	require.False(t, signedIn(owner))
	require.Equal(t, "/", webtest.New(f.mux).SignIn("/login", "ann", otherPassword).Location)
}

func TestTheAccountPageChangesAnEnrolledUsersPasswordOnlyAfterTheCode(t *testing.T) {
	f := newFixture(t)
	code := f.Enrol("ann")
	b := f.signIn()
	change := func() string {
		return submit(b, "/account", "do", "password", "password", password, "new_password", otherPassword, "again", otherPassword).Location
	}
	again := change()
	require.Equal(t, "/login?again=1&level=2&next=%2Faccount%3Fdone%3Dagain", again)
	back := submit(b, b.SignIn(again, "ann", password).Location, "code", code()).Location
	require.Contains(t, b.Get(back).Body, "Nothing was changed yet")
	require.Equal(t, "/account?done=password", change())
}

func TestAPasswordDoesNotChangeACertificateHoldersPassword(t *testing.T) {
	f := newFixture(t)
	f.certify()
	reply := submit(webtest.New(f.mux), "/login", "login", "ann", "password", password, "new_password", otherPassword, "again", otherPassword)
	require.Contains(t, reply.Body, "Sign in with your certificate")
	f.signIn()
}

func TestSigningInAgainForAnApplicationTakesItsWholeLevel(t *testing.T) {
	f := newFixture(t)
	code := f.Enrol("ann")
	b := f.signIn()
	submit(b, "/verify", "code", code())
	verify := b.SignIn(loginPath("pay", "https://pay.example/")+"&again=1", "ann", password).Location
	require.Contains(t, verify, "/verify?")
	require.Contains(t, submit(b, verify, "code", code()).Location, "https://pay.example/?ticket=")
}

func TestTheDateForEnrolmentIsAnnouncedAndThenEnforced(t *testing.T) {
	f := newFixture(t)
	f.SetPolicy("second_factor.enrol_by=" + f.Now().Add(time.Minute).Format(time.RFC3339))
	b := f.signIn()
	require.Contains(t, b.Get("/").Body, "Your password alone will stop working")
	f.Clock.Advance(time.Minute)
	require.Equal(t, credentialsPath, b.Get(loginPath("hr", wanted)).Location)
	refused := submit(b, credentialsPath, "do", "begin_app", "invitation", "guess")
	require.Equal(t, http.StatusBadRequest, refused.Status)
	require.Contains(t, refused.Body, "That invitation is wrong")
	invitation, err := f.SignIn.Invite(actor.Local(), "ann")
	require.NoError(t, err)
	require.Contains(t, submit(b, credentialsPath, "do", "begin_app", "invitation", invitation).Body, "Scan this")
}

func TestALockedAuthenticatorSaysSoAndAnEmptyAnswerIsNoTry(t *testing.T) {
	f := newFixture(t)
	f.SetPolicy("lockout.attempts=100", "lockout.account_attempts=100")
	code := f.Enrol("ann")
	b := f.signIn()
	for range 5 {
		require.Contains(t, submit(b, "/verify", "code", " ").Body, "That code is wrong")
		require.Contains(t, submit(b, "/verify", "code", "wrong").Body, "That code is wrong")
	}
	require.Contains(t, submit(b, "/verify", "code", code()).Body, "too many wrong codes")
}

func TestAnEmptyPhoneBoxRemovesNothing(t *testing.T) {
	f := newFixture(t)
	b := f.signIn()
	f.confirmPhone(b)
	submit(b, "/verify", "send", "")
	submit(b, "/verify", "code", f.textedCode())
	refused := submit(b, credentialsPath, "do", "phone", "phone", "").Body
	require.Contains(t, refused, "That is not a phone number")
	require.Contains(t, refused, "Codes are sent to")
	require.NotContains(t, submit(b, credentialsPath, "do", "remove_phone").Body, "Codes are sent to")
}
