package otp_test

import (
	"fmt"
	"net/netip"
	"testing"

	"github.com/google/uuid"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/authn"
	"github.com/signhub/signhub/internal/domain/authn/otp"
	"github.com/signhub/signhub/internal/domain/authn/password"
	"github.com/signhub/signhub/internal/testkit/coretest"
)

// login tries a password at the application pay, which needs level 2.
func (p *phone) login(login string, attempt authn.Attempt) error {
	if attempt.AppID == "" {
		attempt.AppID = "pay"
	}
	_, err := p.SignIn.Login(p.t.Context(), attempt, p.Passwords.Proof(login, coretest.Password))
	return err
}

func newPay(t *testing.T) *phone {
	p := newPhone(t)
	for _, app := range []string{"pay", "other"} {
		p.AddApp(app, "min_level=2")
		p.Grant("everyone", app)
	}
	return p
}

// secondStep returns the code that ann's password has sent.
func (p *phone) secondStep(attempt authn.Attempt) string {
	require.ErrorContains(p.t, p.login("ann", attempt), "OneTimeCodeRequired")
	return p.sent()
}

func (p *phone) strongOwner() authn.Owner {
	user, err := p.Identity.User(actor.Local(), "ann")
	require.NoError(p.t, err)
	require.NoError(p.t, p.OTP.SendCodeTo(authn.Attempt{}, user))
	proof := p.Passwords.Proof("ann", coretest.Password)
	signedIn, err := p.SignIn.StartSession(p.t.Context(), authn.Attempt{Code: p.sent()}, proof, uuid.Nil)
	require.NoError(p.t, err)
	return authn.Owner{Session: signedIn.Session}
}

func TestTextAloneHasItsOwnSwitch(t *testing.T) {
	p := newPay(t)
	code := p.ask("ann", "0123")
	p.SetPolicy("sms.sign_in=")
	require.ErrorContains(t, p.OTP.SendCode(office, "ann", "0123"), "sms.sign_in")
	_, err := p.SignIn.StartSession(t.Context(), office, p.OTP.Proof(office, "ann", code), uuid.Nil)
	require.ErrorContains(t, err, "sms.sign_in")
	require.NoError(t, p.login("ann", authn.Attempt{Code: p.secondStep(authn.Attempt{})}), "the second step needs no switch")
}

func TestTextAloneOpensNoAccountThatHasNotBeenTakenUp(t *testing.T) {
	p := newPhone(t)
	p.SetPolicy("sms.confirm_numbers=false")
	_, err := p.Identity.AddUser(t.Context(), actor.Local(), "new", "New", "", coretest.Settings("phone=555 0199"))
	require.NoError(t, err)
	require.Empty(t, p.ask("new", "0199"))
	require.NoError(t, p.Identity.SetPassword(t.Context(), actor.Local(), "new", coretest.Password, true))
	require.Empty(t, p.ask("new", "0199"))
	require.NoError(t, p.Identity.SetPassword(t.Context(), actor.Local(), "new", coretest.Password, false))
	require.NotEmpty(t, p.ask("new", "0199"))
}

func TestACodeServesOnePurpose(t *testing.T) {
	p := newPay(t)
	atPay := authn.Attempt{AppID: "pay"}
	second := p.secondStep(atPay)
	_, err := p.SignIn.Login(t.Context(), atPay, p.OTP.Proof(atPay, "ann", second))
	require.ErrorIs(t, err, authn.ErrNotAccepted)

	require.NoError(t, p.OTP.SendCode(atPay, "ann", "0123"))
	if alone := p.sent(); alone != second {
		require.ErrorContains(t, p.login("ann", authn.Attempt{Code: alone}), "InvalidCredentials")
	}
	require.NoError(t, p.login("ann", authn.Attempt{Code: second}), "a stranger's request must not void the user's code")
}

func TestACodeServesOneAttempt(t *testing.T) {
	p := newPay(t)
	asked := authn.Attempt{ID: "one", From: office.From}
	asked.Code = p.secondStep(asked)
	otherApp, otherID, otherPlace := asked, asked, asked
	otherApp.AppID = "other"
	otherID.ID = "two"
	otherPlace.From.IP = netip.MustParseAddr("198.51.100.1")
	for _, attempt := range []authn.Attempt{otherApp, otherID, otherPlace} {
		require.ErrorContains(t, p.login("ann", attempt), "InvalidCredentials")
	}
	require.NoError(t, p.login("ann", asked))
}

func TestASentCodeGetsFiveTries(t *testing.T) {
	p := newPay(t)
	p.SetPolicy("lockout.attempts=100", "lockout.account_attempts=100")
	code := p.secondStep(authn.Attempt{})
	for range 5 {
		require.ErrorContains(t, p.login("ann", authn.Attempt{Code: "wrong"}), "InvalidCredentials")
	}
	require.ErrorContains(t, p.login("ann", authn.Attempt{Code: code}), "InvalidCredentials")
}

func TestACodeDiesWhenThePasswordChanges(t *testing.T) {
	p := newPay(t)
	code := p.secondStep(authn.Attempt{})
	require.NoError(t, p.Identity.SetPassword(t.Context(), actor.Local(), "ann", coretest.Password, false))
	require.ErrorContains(t, p.login("ann", authn.Attempt{Code: code}), "InvalidCredentials")
}

func TestANumberCountsOnlyOnceItIsConfirmed(t *testing.T) {
	p := newPay(t)
	p.AddUser("bob", "Bob", "phone=555 0188")
	require.ErrorContains(t, p.login("bob", authn.Attempt{}), "StrongerAuthRequired")
	require.Empty(t, p.ask("bob", "0188"))

	owner := authn.Owner{Session: p.StartSession("bob")}
	_, err := p.OTP.BeginPhone(owner, "555 0177", "")
	require.NoError(t, err)
	code := p.sent()
	require.Equal(t, "555 0177", p.lastTo)
	require.ErrorContains(t, p.login("bob", authn.Attempt{}), "StrongerAuthRequired")
	require.ErrorIs(t, p.OTP.ConfirmPhone(authn.Owner{Session: p.StartSession("bob")}, code), otp.ErrWrongCode)
	require.NoError(t, p.OTP.ConfirmPhone(owner, code))
	require.ErrorContains(t, p.login("bob", authn.Attempt{}), "OneTimeCodeRequired")
}

func TestAConfirmedNumberDoesNotFollowThePhoneField(t *testing.T) {
	p := newPay(t)
	for _, field := range []string{"phone=555 0166", "phone="} {
		p.SetUser("ann", field)
		require.NotEmpty(t, p.secondStep(authn.Attempt{}))
		require.Equal(t, "+1 555 01-23", p.lastTo)
	}
	_, err := p.OTP.BeginPhone(p.strongOwner(), " ", "")
	require.ErrorContains(t, err, "not a phone number")
}

func TestReplacingANumberEndsTheOtherSessions(t *testing.T) {
	p := newPay(t)
	other, own := p.strongOwner(), p.strongOwner()
	p.confirm(own, "555 0166")
	require.Nil(t, p.Sessions.Visit(other.Session.ID, 0))
	require.NotNil(t, p.Sessions.Visit(own.Session.ID, 0))
}

func TestAHubThatLosesItsGatewayDoesNotFallBackOnThePassword(t *testing.T) {
	p := newPay(t)
	p.Promote("ann", actor.Roles()...)
	p.SMSGateway = nil
	p.Crash()
	_, err := p.SignIn.CheckAdministrator(t.Context(), authn.Attempt{}, p.Passwords.Proof("ann", coretest.Password))
	require.ErrorIs(t, err, authn.ErrMustEnrol)
	require.ErrorIs(t, p.OTP.RemoveOwnPhone(authn.Owner{Session: p.StartSession("ann")}), authn.ErrMustEnrol)
}

func TestALostPhoneGetsNoCodeEvenWhereNumbersNeedNoConfirmation(t *testing.T) {
	p := newPay(t)
	p.SetPolicy("sms.confirm_numbers=false")
	p.AddUser("bob", "Bob", "phone=555 0188")
	require.NoError(t, p.OTP.RemovePhone(actor.Local(), "bob"))
	require.Empty(t, p.ask("bob", "0188"))
	require.NoError(t, p.OTP.RemoveApp(actor.Local(), "ann"))
	require.Empty(t, p.ask("ann", "0123"))
	p.SetUser("bob", "phone=555 0177")
	require.NotEmpty(t, p.ask("bob", "0177"))
}

func TestAnApplicationUsesUpOnlyItsOwnMessagesAndAnUnlockRestoresThem(t *testing.T) {
	p := newPay(t)
	p.SetPolicy("sms.per_user=1")
	atOther := authn.Attempt{AppID: "other"}
	atOther.Code = p.secondStep(atOther)
	p.secondStep(authn.Attempt{})
	require.ErrorIs(t, p.login("ann", authn.Attempt{}), otp.ErrWithheld)
	require.NoError(t, p.login("ann", atOther))
	require.NoError(t, p.SignIn.Unlock(actor.Local(), "ann"))
	require.NotEmpty(t, p.secondStep(authn.Attempt{}))
}

func TestAConfirmationGetsFiveTriesAndNeedsAnyInvitation(t *testing.T) {
	p := newPhone(t)
	p.AddUser("bob", "Bob")
	owner := authn.Owner{Session: p.StartSession("bob")}
	_, err := p.OTP.BeginPhone(owner, "555 0177", "")
	require.NoError(t, err)
	code := p.sent()
	for range 5 {
		require.ErrorIs(t, p.OTP.ConfirmPhone(owner, "wrong"), otp.ErrWrongCode)
	}
	require.ErrorIs(t, p.OTP.ConfirmPhone(owner, code), otp.ErrWrongCode)

	_, err = p.OTP.BeginPhone(owner, "555 0177", "")
	require.NoError(t, err)
	p.SetPolicy("second_factor.invitation=true")
	require.ErrorIs(t, p.OTP.ConfirmPhone(owner, p.sent()), authn.ErrUninvited)
	_, err = p.OTP.BeginPhone(owner, "555 0177", "")
	require.ErrorIs(t, err, authn.ErrUninvited)
}

func TestAfterAResetANumberSignsInAloneOnlyOnceItHasFollowedTheNewPassword(t *testing.T) {
	p := newPay(t)
	require.NoError(t, p.Identity.SetPassword(t.Context(), actor.Local(), "ann", coretest.Password, false))
	require.Empty(t, p.ask("ann", "0123"))
	owner := p.strongOwner()
	require.NotEmpty(t, p.ask("ann", "0123"))

	change := password.Change{NewPassword: "a passphrase of her own", KeepSession: owner.Session.ID}
	proof := p.Passwords.ProofWithChange("ann", coretest.Password, change)
	require.NoError(t, p.SignIn.Recheck(t.Context(), authn.Attempt{}, proof, owner.Session.ID))
	require.NotEmpty(t, p.ask("ann", "0123"), "her own change is no reset")
}

func TestANumberDoesNotStandInForAnAuthenticator(t *testing.T) {
	p := newPay(t)
	p.SetPolicy("sms.confirm_numbers=false")
	bob := p.AddUser("bob", "Bob")
	p.Enrol("bob")
	p.SetUser("bob", "phone=555 0188")
	bob.Phone = "555 0188"
	require.ErrorContains(t, p.login("bob", authn.Attempt{}), "OneTimeCodeRequired")
	require.NoError(t, p.OTP.SendCodeTo(authn.Attempt{}, bob))
	require.Empty(t, p.ask("bob", "0188"))
}

func TestAnAdministratorCanWithdrawANumber(t *testing.T) {
	p := newPay(t)
	owner := p.strongOwner()
	require.ErrorContains(t, p.OTP.RemovePhone(actor.Actor{Roles: []actor.Role{actor.Auditor}}, "ann"), "AccessDenied")
	require.NoError(t, p.OTP.RemovePhone(actor.Local(), "ann"))
	require.Nil(t, p.Sessions.Visit(owner.Session.ID, 0))
	require.ErrorContains(t, p.login("ann", authn.Attempt{}), "StrongerAuthRequired")
	require.ErrorContains(t, p.OTP.RemovePhone(actor.Local(), "ann"), "NotFound")
}

func TestUsersWhoHaveShownTheirPasswordShareNoAllowance(t *testing.T) {
	p := newPay(t)
	p.SetPolicy("sms.confirm_numbers=false")
	for i := range 22 {
		login := fmt.Sprint("user", i)
		p.AddUser(login, "User", "phone=555 0100")
		for _, attempt := range []authn.Attempt{{}, office} {
			require.ErrorContains(t, p.login(login, attempt), "OneTimeCodeRequired")
			require.NotEmpty(t, p.sent(), login)
		}
		require.NoError(t, p.OTP.SendCode(authn.Attempt{AppID: "pay"}, login, "0100"))
		require.NotEmpty(t, p.sent(), login)
	}
}

func TestAWithheldMessageIsToldToTheUserTheAuditLogAndTheDoctor(t *testing.T) {
	p := newPay(t)
	p.SetPolicy("sms.per_user=1", "sms.sign_in=false")
	code := p.secondStep(authn.Attempt{})
	require.ErrorIs(t, p.login("ann", authn.Attempt{}), otp.ErrWithheld)
	require.Equal(t, []string{"by sms.per_user"}, p.Details("text.withheld"))
	found, err := p.OTP.Examine(t.Context())
	require.NoError(t, err)
	require.Len(t, found, 1)
	require.Equal(t, "sms.withheld", found[0].Check)
	require.NoError(t, p.login("ann", authn.Attempt{Code: code}), "the code that did go still works")
}
