package authn_test

import (
	"testing"
	"time"

	"github.com/google/uuid"
	"github.com/pquerna/otp/totp"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/authn"
	"github.com/signhub/signhub/internal/domain/authn/otp"
	"github.com/signhub/signhub/internal/domain/authn/password"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/origin"
	"github.com/signhub/signhub/internal/domain/session"
	"github.com/signhub/signhub/internal/testkit/coretest"
	"github.com/signhub/signhub/internal/wire/deviceproof"
	"github.com/signhub/signhub/store"
)

func TestAnEnrolledAdministratorIsAskedAtEveryDoorByEveryMethod(t *testing.T) {
	want := map[string]fault.Code{
		"password":             fault.OneTimeCodeRequired,
		"text message":         fault.InvalidCredentials,
		"native device":        fault.StrongerAuthRequired,
		"browser's device key": fault.StrongerAuthRequired,
	}
	for _, method := range methods {
		for _, door := range doors {
			t.Run(method.name+"/"+door.name, func(t *testing.T) {
				t.Parallel()
				w := newWorld(t)
				o := method.prepare(w)
				w.Promote("wei", actor.Auditor)
				_, err := door.signIn(w, o)
				require.Equal(t, want[method.name], codeOf(err), err)
			})
		}
	}
}

// newChief returns a hub with the application hr, and an administrator who has not enrolled.
func newChief(t *testing.T) *coretest.Hub {
	h := coretest.New(t)
	h.AddApp("hr")
	h.AddUser("chief", "Chief")
	h.Grant("everyone", "hr")
	h.Promote("chief", actor.Roles()...)
	return h
}

func passwordLogin(t *testing.T, h *coretest.Hub, login, code string) fault.Code {
	_, err := h.SignIn.Login(t.Context(), authn.Attempt{AppID: "hr", Code: code}, h.Passwords.Proof(login, right))
	return codeOf(err)
}

func TestTheAdminServiceTakesAnEnrolledAdministratorOnlyWithACode(t *testing.T) {
	h := newChief(t)
	by, err := h.SignIn.CheckAdministrator(t.Context(), authn.Attempt{}, h.Passwords.Proof("chief", right))
	require.NoError(t, err)
	require.True(t, by.Fresh)

	code := h.Enrol("chief")
	_, err = h.SignIn.CheckAdministrator(t.Context(), authn.Attempt{}, h.Passwords.Proof("chief", right))
	require.Equal(t, fault.OneTimeCodeRequired, codeOf(err))
	_, err = h.SignIn.StartAdminSession(t.Context(), authn.Attempt{}, h.Passwords.Proof("chief", right))
	require.Equal(t, fault.OneTimeCodeRequired, codeOf(err))
	_, err = h.SignIn.StartAdminSession(t.Context(), authn.Attempt{Code: code()}, h.Passwords.Proof("chief", right))
	require.NoError(t, err)
}

func TestWhereNobodyIsAskedAPasswordAloneIsStillNotFresh(t *testing.T) {
	h := newChief(t)
	h.Enrol("chief")
	for _, levels := range []string{"level.password=1", "level.password=3"} {
		h.SetPolicy("second_factor.ask=nobody", levels)
		by, err := h.SignIn.CheckAdministrator(t.Context(), authn.Attempt{}, h.Passwords.Proof("chief", right))
		require.NoError(t, err)
		require.False(t, by.Fresh, levels)
	}
}

func TestNoLevelMakesAPasswordASecondFactor(t *testing.T) {
	h := newChief(t)
	h.Enrol("chief")
	h.SetPolicy("level.password=3")
	require.Equal(t, fault.OneTimeCodeRequired, passwordLogin(t, h, "chief", ""))
}

func TestASessionFromBeforeTheEnrolmentOpensNothingMore(t *testing.T) {
	h := newChief(t)
	early := h.StartSession("chief")
	chief, err := h.Identity.Find(early.UserID)
	require.NoError(t, err)
	require.NoError(t, h.Sessions.Authorize(early.ID, "hr"))
	h.Enrol("chief")
	require.Equal(t, fault.StrongerAuthRequired, codeOf(h.Sessions.Authorize(early.ID, "hr")))
	require.Equal(t, fault.StrongerAuthRequired, codeOf(h.SignIn.MayAdminister(chief, early.Authentication)))
}

func TestAnAdministratorWithOnlyACertificateMustUseIt(t *testing.T) {
	w := newWorld(t)
	w.SetPolicy("sms.confirm_numbers=true")
	w.Promote("wei", actor.Auditor)
	presented := w.addCertificate()
	_, err := w.login(authn.Attempt{}, w.Passwords.Proof("wei", right))
	require.Equal(t, fault.StrongerAuthRequired, codeOf(err))
	_, err = w.login(authn.Attempt{}, w.CA.Proof(presented))
	require.NoError(t, err)
}

func TestThePolicyCanAskEveryoneWhoHasEnrolled(t *testing.T) {
	h := newChief(t)
	h.AddUser("ann", "Ann")
	h.AddUser("bob", "Bob")
	code := h.Enrol("ann")
	require.Empty(t, passwordLogin(t, h, "ann", ""))
	h.SetPolicy("second_factor.ask=everyone")
	require.Equal(t, fault.OneTimeCodeRequired, passwordLogin(t, h, "ann", ""))
	require.Empty(t, passwordLogin(t, h, "ann", code()))
	require.Empty(t, passwordLogin(t, h, "bob", ""))
}

func TestADeviceCountsAsASecondFactorOnlyIfThePolicySaysSo(t *testing.T) {
	w := newWorld(t)
	answer := w.addDevice(false)
	w.SetPolicy("second_factor.ask=everyone", "level.device=2")
	_, err := w.login(authn.Attempt{}, w.Devices.Proof(answer(deviceproof.Login, "hr"), "hr"))
	require.NoError(t, err)
}

func TestAfterTheDateAPasswordLeadsOnlyToAnEnrolmentByInvitation(t *testing.T) {
	h := newChief(t)
	ann := h.AddUser("ann", "Ann")
	date := h.Now().Add(time.Hour).UTC()
	h.SetPolicy("second_factor.enrol_by=" + date.Format(time.RFC3339))
	require.Empty(t, passwordLogin(t, h, "ann", ""))
	standing, err := h.SignIn.StandingOf(ann)
	require.NoError(t, err)
	require.Equal(t, authn.Standing{EnrolBy: date}, standing)

	h.Clock.Advance(time.Hour)
	require.Equal(t, fault.StrongerAuthRequired, passwordLogin(t, h, "ann", ""))
	_, err = h.SignIn.CheckAdministrator(t.Context(), authn.Attempt{}, h.Passwords.Proof("chief", right))
	require.ErrorIs(t, err, authn.ErrMustEnrol)
	_, err = h.SignIn.StartAdminSession(t.Context(), authn.Attempt{}, h.Passwords.Proof("chief", right))
	require.ErrorIs(t, err, authn.ErrMustEnrol)
	owner := authn.Owner{Session: h.StartSession("ann")}
	require.ErrorIs(t, h.Sessions.Authorize(owner.Session.ID, "hr"), authn.ErrMustEnrol)

	_, err = h.OTP.BeginApp(owner, "")
	require.ErrorIs(t, err, authn.ErrUninvited)
	invitation, err := h.SignIn.Invite(actor.Local(), "ann")
	require.NoError(t, err)
	seed, err := h.OTP.BeginApp(owner, invitation)
	require.NoError(t, err)
	code, err := totp.GenerateCode(seed, h.Now())
	require.NoError(t, err)
	recovery, err := h.OTP.ConfirmApp(owner, code)
	require.NoError(t, err)
	require.Equal(t, fault.OneTimeCodeRequired, passwordLogin(t, h, "ann", ""))
	require.Empty(t, passwordLogin(t, h, "ann", recovery[0]))

	require.NoError(t, h.OTP.RemoveApp(actor.Local(), "ann"))
	_, err = h.OTP.BeginApp(authn.Owner{Session: h.StartSession("ann")}, invitation)
	require.ErrorIs(t, err, authn.ErrUninvited, "an invitation works once")
}

func TestTheDateCanApplyToAdministratorsAlone(t *testing.T) {
	h := newChief(t)
	h.AddUser("ann", "Ann")
	h.SetPolicy("second_factor.enrol_by=2020-01-01", "second_factor.enrol_who=administrators")
	require.Empty(t, passwordLogin(t, h, "ann", ""))
	require.Equal(t, fault.StrongerAuthRequired, passwordLogin(t, h, "chief", ""))
}

func TestAnInvitationIsForOneUserAndOneWeekAndDiesWithTheCredentials(t *testing.T) {
	h := newChief(t)
	h.AddUser("ann", "Ann")
	h.SetPolicy("second_factor.invitation=true")
	begin := func(login, invitation string) error {
		_, err := h.OTP.BeginApp(authn.Owner{Session: h.StartSession(login)}, invitation)
		return err
	}
	_, err := h.SignIn.Invite(actor.Actor{Roles: []actor.Role{actor.Auditor}}, "ann")
	require.Equal(t, fault.AccessDenied, codeOf(err))
	invitation, err := h.SignIn.Invite(actor.Local(), "ann")
	require.NoError(t, err)
	require.ErrorIs(t, begin("chief", invitation), authn.ErrUninvited)
	require.ErrorIs(t, begin("ann", "wrong"), authn.ErrUninvited)
	require.NoError(t, begin("ann", invitation))
	h.Clock.Advance(7 * 24 * time.Hour)
	require.ErrorIs(t, begin("ann", invitation), authn.ErrUninvited)

	invitation, err = h.SignIn.Invite(actor.Local(), "ann")
	require.NoError(t, err)
	require.NoError(t, h.Identity.Recover(t.Context(), actor.Local(), "ann", right))
	require.ErrorIs(t, begin("ann", invitation), authn.ErrUninvited)
}

func TestAPendingSeedBelongsToItsSession(t *testing.T) {
	h := newChief(t)
	seed, err := h.OTP.BeginApp(authn.Owner{Session: h.StartSession("chief")}, "")
	require.NoError(t, err)
	code, err := totp.GenerateCode(seed, h.Now())
	require.NoError(t, err)
	_, err = h.OTP.ConfirmApp(authn.Owner{Session: h.StartSession("chief")}, code)
	require.Equal(t, &otp.WrongCode{}, err, "the other session must not be shown the seed either")
}

func TestALinkCodeDiesWhenTheCredentialsChange(t *testing.T) {
	w := newWorld(t)
	answer := w.addDevice(false)
	code, err := w.Devices.Invite(w.owner())
	require.NoError(t, err)
	w.addAuthenticator()
	_, err = w.Devices.Link(answer(deviceproof.Link, code), code)
	require.Equal(t, fault.InvalidCredentials, codeOf(err))
}

func TestATextMessageAloneNeverAdministersOrChangesCredentials(t *testing.T) {
	w := newWorld(t)
	w.SetPolicy("second_factor.ask=nobody", "level.sms=3")
	w.Promote("wei", actor.Roles()...)
	require.NoError(t, w.OTP.SendCode(authn.Attempt{}, "wei", "1234"))
	byText := w.browse(w.OTP.Proof(authn.Attempt{}, "wei", <-w.texts), uuid.Nil)
	wei, err := w.Identity.Find(w.wei.ID)
	require.NoError(t, err)
	require.Equal(t, fault.AccessDenied, codeOf(w.SignIn.MayAdminister(wei, byText.Authentication)))
	require.Equal(t, fault.StrongerAuthRequired, codeOf(w.change(authn.Owner{Session: byText})))
}

func TestADirectorysNumberNeitherReplacesAnAuthenticatorNorAConfirmedNumber(t *testing.T) {
	w := newWorld(t)
	w.SetPolicy("sms.confirm_numbers=true")
	owner := authn.Owner{Session: w.StartSession("wei")}
	_, err := w.OTP.BeginPhone(owner, "+1 555 0100", "")
	require.Equal(t, fault.InvalidRequest, codeOf(err), "that is not the directory's number")
	_, err = w.OTP.BeginPhone(owner, w.wei.Phone, "")
	require.NoError(t, err)
	require.NoError(t, w.OTP.ConfirmPhone(owner, <-w.texts))

	person := w.directory.people["wei"]
	person.Phone = "+1 555 0666"
	w.directory.people["wei"] = person
	edited, err := w.Directories.Fetch(t.Context(), "wei")
	require.NoError(t, err)
	enrolment, err := w.OTP.EnrolmentOf(edited)
	require.NoError(t, err)
	require.Equal(t, otp.Enrolment{SMS: true, Phone: w.wei.Phone}, enrolment)

	w.addAuthenticator()
	w.SetPolicy("sms.confirm_numbers=false")
	enrolment, err = w.OTP.EnrolmentOf(edited)
	require.NoError(t, err)
	require.False(t, enrolment.SMS)
}

func TestEndingAnotherSessionTakesARecentSignIn(t *testing.T) {
	h := newChief(t)
	own, first, second := h.StartSession("chief"), h.StartSession("chief"), h.StartSession("chief")
	require.NoError(t, h.SignIn.EndOwnSession(authn.Owner{Session: own}, first.ID.String()))
	require.Nil(t, h.Sessions.Visit(first.ID, 0))
	for range 5 {
		h.Clock.Advance(2 * time.Minute)
		require.NotNil(t, h.Sessions.Visit(second.ID, 0))
	}
	err := h.SignIn.EndOwnSession(authn.Owner{Session: own}, second.ID.String())
	require.Equal(t, &authn.SignInAgain{Level: 1}, err)
	require.NotNil(t, h.Sessions.Visit(second.ID, 0))
}

func TestADoorsSignDescribesOneSignIn(t *testing.T) {
	h := newChief(t)
	h.AddApp("pay", "min_level=2")
	h.AddUser("ann", "Ann")
	h.Grant("ann", "pay")
	attempt := authn.Attempt{Code: h.Enrol("ann")()}
	strong, err := h.SignIn.StartSession(t.Context(), attempt, h.Passwords.Proof("ann", right), uuid.Nil)
	require.NoError(t, err)
	first := h.Now()
	h.Clock.Advance(time.Minute)
	_, err = h.SignIn.StartSession(t.Context(), authn.Attempt{}, h.Passwords.Proof("ann", right), strong.Session.ID)
	require.NoError(t, err)

	enter := func(appID string) *session.Sign {
		entry := session.Entry{SessionID: strong.Session.ID, AppID: appID, Participant: &session.Participant{Door: "oidc"}}
		issued, err := h.Sessions.Enter(entry)
		require.NoError(t, err)
		return issued.Sign
	}
	assert.Equal(t, session.Authentication{Method: "password", Level: 1}, enter("hr").Authentication)
	assert.Equal(t, h.Now().UTC(), enter("hr").SignedInAt.Time())
	assert.Equal(t, session.Authentication{Method: "password+totp", Level: 2}, enter("pay").Authentication)
	assert.Equal(t, first.UTC(), enter("pay").SignedInAt.Time())
}

func TestTheDoctorNamesAnAdministratorWithNoSecondFactorAndAnOpenEnrolment(t *testing.T) {
	h := newChief(t)
	checks := func() (names []string) {
		found, err := h.SignIn.Examine(t.Context())
		require.NoError(t, err)
		for _, finding := range found {
			names = append(names, finding.Check)
		}
		return names
	}
	require.Equal(t, []string{"administrator.second_factor"}, checks())
	h.Enrol("chief")
	require.Empty(t, checks())
	h.AddApp("pay", "min_level=2")
	require.Equal(t, []string{"second_factor.invitation"}, checks())
	h.SetPolicy("second_factor.invitation=true")
	require.Empty(t, checks())
}

func TestOnlyAFreshAdministratorChangesWhatASignInMustBe(t *testing.T) {
	h := newChief(t)
	stale := actor.Actor{UserID: "u", Roles: actor.Roles()}
	for _, pair := range []string{"second_factor.ask=nobody", "level.password=2", "sms.sign_in=true", "sms.confirm_numbers=false"} {
		require.Equal(t, fault.StrongerAuthRequired, codeOf(h.Policy.Set(stale, coretest.Settings(pair))), pair)
	}
	require.NoError(t, h.Policy.Set(stale, coretest.Settings("sms.overall=900", "level.password=1")))
}

func TestAnExpiredCertificateLeavesAnAdministratorShutOutUntilTheyAreInvited(t *testing.T) {
	w := newWorld(t)
	w.SetPolicy("sms.confirm_numbers=true")
	w.Promote("wei", actor.Roles()...)
	w.addCertificate()
	w.Clock.Advance(400 * 24 * time.Hour)
	require.NoError(t, w.Sweep())
	_, err := w.SignIn.CheckAdministrator(t.Context(), authn.Attempt{}, w.Passwords.Proof("wei", right))
	require.ErrorIs(t, err, authn.ErrMustEnrol)
	found, err := w.SignIn.Examine(t.Context())
	require.NoError(t, err)
	require.Contains(t, found[0].Detail, "cannot get in")

	owner := authn.Owner{Session: w.StartSession("wei")}
	require.ErrorIs(t, w.OTP.RemoveOwnApp(owner), authn.ErrMustEnrol)
	_, err = w.OTP.BeginApp(owner, "")
	require.ErrorIs(t, err, authn.ErrUninvited)
	invitation, err := w.SignIn.Invite(actor.Local(), "wei")
	require.NoError(t, err)
	_, err = w.OTP.BeginApp(owner, invitation)
	require.NoError(t, err)
}

func TestAFactorThatAnAdministratorRemovesLeavesThePasswordEnough(t *testing.T) {
	h := newChief(t)
	h.Enrol("chief")
	require.NoError(t, h.OTP.RemoveApp(actor.Local(), "chief"))
	require.Empty(t, passwordLogin(t, h, "chief", ""))
}

func TestSomeoneWhoMustEnrolCanChangeNothingElse(t *testing.T) {
	h := newChief(t)
	h.SetPolicy("second_factor.enrol_by=2020-01-01")
	owner := authn.Owner{Session: h.StartSession("chief")}
	_, err := h.Devices.Invite(owner)
	require.ErrorIs(t, err, authn.ErrMustEnrol)
	change := h.Passwords.ProofWithChange("chief", right, password.Change{NewPassword: "a passphrase of their own"})
	require.ErrorIs(t, h.SignIn.Recheck(t.Context(), authn.Attempt{}, change, owner.Session.ID), authn.ErrMustEnrol)
	_, err = h.SignIn.StartSession(t.Context(), authn.Attempt{}, change, uuid.Nil)
	require.ErrorIs(t, err, authn.ErrMustEnrol)

	require.NoError(t, h.Identity.SetPassword(t.Context(), actor.Local(), "chief", right, true))
	_, err = h.SignIn.StartSession(t.Context(), authn.Attempt{}, change, uuid.Nil)
	require.NoError(t, err, "an initial password must be changed before anything else")
}

func TestADeviceThatCountsForMoreThanAPasswordIsNoWayRoundAnInvitation(t *testing.T) {
	h := newChief(t)
	h.SetPolicy("second_factor.invitation=true")
	owner := authn.Owner{Session: h.StartSession("chief")}
	_, err := h.Devices.Invite(owner)
	require.NoError(t, err)
	h.SetPolicy("level.device=2")
	_, err = h.Devices.Invite(owner)
	require.ErrorIs(t, err, authn.ErrMustEnrol)
}

func TestAnInvitationDiesWithAResetOrARemoval(t *testing.T) {
	h := newChief(t)
	h.SetPolicy("second_factor.invitation=true")
	for _, change := range []func() error{
		func() error { return h.Identity.SetPassword(t.Context(), actor.Local(), "chief", right, false) },
		func() error { return h.OTP.RemoveApp(actor.Local(), "chief") },
	} {
		invitation, err := h.SignIn.Invite(actor.Local(), "chief")
		require.NoError(t, err)
		require.NoError(t, change())
		_, err = h.OTP.BeginApp(authn.Owner{Session: h.StartSession("chief")}, invitation)
		require.ErrorIs(t, err, authn.ErrUninvited)
	}
}

func TestASignByPasswordEndsWhenItsUserComesToBeAsked(t *testing.T) {
	h := newChief(t)
	h.AddUser("ann", "Ann")
	reason := func(issued session.Issued) session.Reason {
		status, err := h.Sessions.Validate("hr", issued.Text, origin.Origin{})
		require.NoError(t, err)
		return status.Reason
	}
	chiefs, anns := h.Login("chief", "hr", origin.Origin{}), h.Login("ann", "hr", origin.Origin{})
	h.Enrol("chief")
	h.Enrol("ann")
	require.Equal(t, session.Revoked, reason(chiefs))
	require.Empty(t, reason(anns))
	h.Promote("ann", actor.Auditor)
	require.Equal(t, session.Revoked, reason(anns))
}

func TestASignThatIsPassedOnDoesNotGainByALaterStepUp(t *testing.T) {
	h := newChief(t)
	ann := h.AddUser("ann", "Ann")
	h.AddApp("pay", "min_level=2", "exchange_from=hr", "ticket_from=hr", "return_url=https://pay.example/")
	h.AddApp("wiki", "exchange_from=hr")
	h.Grant("ann", "pay")
	h.Grant("ann", "wiki")
	attempt := authn.Attempt{Code: h.Enrol("ann")()}
	weak := h.Login("ann", "hr", origin.Origin{}).Sign
	_, err := h.SignIn.StepUp(t.Context(), attempt, h.Passwords.GivenInSession(ann), weak.SessionID)
	require.NoError(t, err)

	_, err = h.Sessions.Exchange(weak, "pay")
	require.Equal(t, fault.StrongerAuthRequired, codeOf(err))
	_, err = h.Sessions.IssueHandOff(weak, "pay", "https://pay.example/")
	require.Equal(t, fault.StrongerAuthRequired, codeOf(err))
	exchanged, err := h.Sessions.Exchange(weak, "wiki")
	require.NoError(t, err)
	require.Equal(t, 1, exchanged.Sign.Level)
}

func TestAProgramsSessionAsksForTheCodeEvenWhereNobodyIsAsked(t *testing.T) {
	w := newWorld(t)
	w.SetPolicy("second_factor.ask=nobody")
	w.Promote("wei", actor.Roles()...)
	_, err := w.SignIn.StartAdminSession(t.Context(), authn.Attempt{}, w.Passwords.Proof("wei", right))
	require.Equal(t, fault.OneTimeCodeRequired, codeOf(err))
	_, err = w.SignIn.StartAdminSession(t.Context(), authn.Attempt{Code: <-w.texts}, w.Passwords.Proof("wei", right))
	require.NoError(t, err)
}

func TestAnApplicationsWrongCodesLockAnAuthenticatorOnlyThere(t *testing.T) {
	h := newChief(t)
	h.SetPolicy("lockout.attempts=100", "lockout.account_attempts=100")
	code := h.Enrol("chief")
	for range 5 {
		require.Equal(t, fault.InvalidCredentials, passwordLogin(t, h, "chief", "wrong"))
	}
	_, err := h.SignIn.StartAdminSession(t.Context(), authn.Attempt{Code: code()}, h.Passwords.Proof("chief", right))
	require.NoError(t, err)
	require.Equal(t, fault.InvalidCredentials, passwordLogin(t, h, "chief", code()))
	locks, err := h.OTP.Locks()
	require.NoError(t, err)
	require.Len(t, locks, 1)
	require.Equal(t, "hr", locks[0].App)
	require.NoError(t, h.SignIn.Unlock(actor.Local(), "chief"))
	require.Empty(t, passwordLogin(t, h, "chief", code()))
}

func TestACertificateThatNobodyWasSeenToGiveCountsAsAnEnrolmentOnceItIsUsed(t *testing.T) {
	w := newWorld(t)
	w.SetPolicy("sms.confirm_numbers=true", "second_factor.ask=everyone")
	presented := w.addCertificate()
	require.NoError(t, w.DB.Update(func(tx *store.Tx) error {
		store.Declare[struct{}]("enrolments", nil).Delete(tx, w.wei.ID)
		return nil
	}))
	w.browse(w.CA.Proof(presented), uuid.Nil)
	w.Clock.Advance(400 * 24 * time.Hour)
	_, err := w.login(authn.Attempt{}, w.Passwords.Proof("wei", right))
	require.ErrorIs(t, err, authn.ErrMustEnrol)
}
