package compat

import (
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	v4 "github.com/aws/aws-sdk-go-v2/aws/signer/v4"
	"github.com/pquerna/otp/totp"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/generated/sso"
	"github.com/signhub/signhub/internal/testkit/certtest"
)

func (f fixture) validate(app *sso.Client, sign string) sso.SignStatus {
	f.t.Helper()
	response, err := app.ValidateSign(f.t.Context(), &sso.ValidateSignRequest{Sign: sign})
	require.NoError(f.t, err)
	return response.ValidateSignResult
}

func (f fixture) liveUser(app, sign string) *sso.SSOUser {
	f.t.Helper()
	status := f.validate(f.app(app), sign)
	require.True(f.t, status.Valid, status.Reason)
	return status.User
}

func (f fixture) assertRefused(code, app, login, secret, oneTimeCode string) {
	f.t.Helper()
	_, err := f.login(app, login, secret, oneTimeCode)
	assert.ErrorContains(f.t, err, code, "%s at %s", login, app)
}

func (f fixture) judgesSigns() {
	ctx := f.t.Context()
	user := f.liveUser("hr", f.LiveSign)
	assert.Equal(f.t, f.UserID, user.UserID)
	assert.Equal(f.t, "张三", user.UserName)
	assert.Equal(f.t, "szhang", user.Account)
	assert.Equal(f.t, []string{"clerk"}, user.Role)
	assert.Contains(f.t, user.Claim, sso.Claim{Name: "room", Value: "12"})
	assert.EqualValues(f.t, 20, user.PollSeconds)

	poll, err := f.app("hr").GetSSOCacheUser(ctx, &sso.GetSSOCacheUserRequest{Sign: f.LiveSign})
	require.NoError(f.t, err)
	assert.True(f.t, poll.GetSSOCacheUserResult.Valid)
	assert.Contains(f.t, f.liveUser("ledger", f.ExchangedSign).Claim, sso.Claim{Name: "signhub:acting_system", Value: "hr"})

	assert.Equal(f.t, "LoggedOut", f.validate(f.app("hr"), f.EndedSign).Reason)
	feed, err := f.app("hr").GetEndedSigns(ctx, &sso.GetEndedSignsRequest{Cursor: f.FeedCursor})
	require.NoError(f.t, err)
	require.Len(f.t, feed.GetEndedSignsResult.Ended, 1)
	assert.Equal(f.t, f.EndedKey, feed.GetEndedSignsResult.Ended[0].UserKey)
}

func (f fixture) redeemsTickets() {
	request := &sso.RedeemTicketRequest{Ticket: f.Ticket, ReturnURL: hrPage}
	response, err := f.app("hr").RedeemTicket(f.t.Context(), request)
	require.NoError(f.t, err)
	assert.Equal(f.t, "szhang", response.RedeemTicketResult.User.Account)
	_, err = f.app("hr").RedeemTicket(f.t.Context(), request)
	assert.ErrorContains(f.t, err, "InvalidTicket")

	assert.Contains(f.t, f.validateCAS(f.CASTicket), "<cas:user>zhangsan</cas:user>")
	assert.Contains(f.t, f.validateCAS(f.CASTicket), "INVALID_TICKET")

	assert.Equal(f.t, f.UserID, f.claims(f.redeemCode("spa", "", f.OIDCCode).ID)["sub"])
	assert.Equal(f.t, "invalid_grant", f.redeemCode("spa", "", f.OIDCCode).Error)
}

func (f fixture) checksPasswords() {
	assert.Equal(f.t, f.UserID, f.mustLogin("hr", "zhangsan", "").User.UserID)
	assert.Equal(f.t, "Imported", f.mustLogin("hr", "imported", "").User.UserName)
	f.assertRefused("InvalidCredentials", "hr", "zhangsan", earlierPassword, "")
	f.assertRefused("InvalidCredentials", "hr", "disabled", password, "")
	f.assertRefused("PasswordExpired", "hr", "newcomer", password, "")
	f.assertRefused("Throttled", "hr", "locked", password, "")
	f.assertRefused("AccessDenied", "notes", "zhangsan", password, "")

	page := f.releasedBrowser().submit("/account", url.Values{
		"do": {"password"}, "password": {password}, "new_password": {earlierPassword}, "again": {earlierPassword},
	})
	assert.Contains(f.t, page.body, "used that password recently")
}

// overMutualTLS returns a client that shows a certificate, and has no other credential.
func (f fixture) overMutualTLS(pair keyPair) *sso.Client {
	return &sso.Client{URL: "https://" + f.mutualAddress + "/soap/sso", HTTPClient: loopbackClient(pair.load(f.t))}
}

func (f fixture) authenticatesApps() {
	ctx := f.t.Context()
	withOldSecret := f.app("hr")
	withOldSecret.Password = f.OldHRSecret
	assert.True(f.t, f.validate(withOldSecret, f.LiveSign).Valid)

	login := &sso.LoginRequest{UserLoginName: "zhangsan", Password: password}
	response, err := f.overMutualTLS(f.GatewayCert).Login(ctx, login)
	require.NoError(f.t, err)
	assert.Equal(f.t, "gateway", response.LoginResult.User.SystemID)
	assert.Equal(f.t, f.UserID, response.LoginResult.User.Account, "mapping=user_id")

	f.assertRefused("Unauthenticated", "strict", "zhangsan", password, "")
	f.assertRefused("AccessDenied", "ledger", "zhangsan", password, "")

	_, err = f.app("hr").ExchangeSign(ctx, &sso.ExchangeSignRequest{Sign: f.LiveSign, SystemID: "ledger"})
	assert.NoError(f.t, err, "exchange_from")
	ticket := &sso.CreateTicketRequest{Sign: f.LiveSign, SystemID: "ledger", ReturnURL: appsURL + "/ledger/"}
	_, err = f.app("hr").CreateTicket(ctx, ticket)
	assert.NoError(f.t, err, "ticket_from")
}

func (f fixture) loginWithCertificate(pair keyPair) (*sso.LoginWithCertificateResponse, error) {
	pay := f.overMutualTLS(pair)
	pay.Username = "pay"
	pay.Password = f.Secrets["pay"]
	return pay.LoginWithCertificate(f.t.Context(), &sso.LoginWithCertificateRequest{})
}

func (f fixture) checksCertificates() {
	response, err := f.loginWithCertificate(f.UserCert)
	require.NoError(f.t, err)
	assert.Equal(f.t, "carl", response.LoginWithCertificateResult.User.UserLoginName)
	_, err = f.loginWithCertificate(f.RevokedCert)
	assert.ErrorContains(f.t, err, "InvalidCredentials")

	// The invitation gets a certificate from the stored CA's key.
	key := certtest.ECDSA(f.t)
	page := f.newBrowser().signIn("dora").submit("/account/credentials", url.Values{
		"do": {"csr"}, "invitation": {f.Invitation}, "csr": {string(certificateRequest(f.t, key))},
	})
	response, err = f.loginWithCertificate(keyPair{Certificate: page.body, Key: f.encodeKey(key)})
	require.NoError(f.t, err)
	assert.Equal(f.t, "dora", response.LoginWithCertificateResult.User.UserLoginName)
}

func (f fixture) servesDevices() {
	sign, err := f.deviceLogin(f.Device)
	require.NoError(f.t, err)
	user := f.liveUser("notes", sign)
	assert.Equal(f.t, "device", user.AuthMethod)
	assert.Equal(f.t, user.UserID, f.link(f.SecondDevice, f.LinkCode))

	_, err = f.deviceLogin(f.BlockedDevice)
	assert.ErrorContains(f.t, err, "InvalidCredentials")
	_, err = f.deviceLogin(f.enroll(f.UnusedSerial))
	assert.NoError(f.t, err)
}

func (f fixture) signsStorageURLs() {
	request := &sso.GetStorageURLRequest{Sign: f.LiveSign, Bucket: "files", ObjectName: "a.txt", Verb: http.MethodGet}
	response, err := f.app("hr").GetStorageURL(f.t.Context(), request)
	require.NoError(f.t, err)
	object, query, _ := strings.Cut(response.GetStorageURLResult.URL, "?")
	assert.Equal(f.t, "https://company.s3.example.org/hr/"+f.UserID+"/a.txt", object)

	// Amazon's signer gives the same signature only if the hub has opened the stored secret. Nothing is sent.
	signedAt, err := time.Parse("20060102T150405Z", formField(f.t, query, "X-Amz-Date"))
	require.NoError(f.t, err)
	unsigned := newRequest(f.t, http.MethodGet, object+"?X-Amz-Expires=600", "")
	keys := aws.Credentials{AccessKeyID: "AKIDEXAMPLE", SecretAccessKey: password}
	want, _, err := v4.NewSigner().PresignHTTP(
		f.t.Context(), keys, unsigned, "UNSIGNED-PAYLOAD", "s3", "eu-west-1", signedAt)
	require.NoError(f.t, err)
	assert.Contains(f.t, want, "X-Amz-Signature="+formField(f.t, query, "X-Amz-Signature"))

	request.Verb = http.MethodPut
	_, err = f.app("hr").GetStorageURL(f.t.Context(), request)
	assert.ErrorContains(f.t, err, "AccessDenied")
}

func (f fixture) checksCodes() {
	f.assertRefused("OneTimeCodeRequired", "pay", "ann", password, "")
	f.assertRefused("InvalidCredentials", "pay", "ann", password, f.SpentCode)

	f.advance(30 * time.Second)
	code, err := totp.GenerateCode(f.Seed, f.now())
	require.NoError(f.t, err)
	user := f.mustLogin("pay", "ann", code).User
	assert.Equal(f.t, "password+totp", user.AuthMethod)
	assert.EqualValues(f.t, 15, user.PollSeconds)

	f.assertRefused("InvalidCredentials", "pay", "ann", password, f.RecoveryCodes[0])
	assert.EqualValues(f.t, 2, f.mustLogin("pay", "ann", f.RecoveryCodes[1]).User.AuthLevel)
}

func (f fixture) resumesSync() {
	// The change in the outbox reaches a row that the hub must know as its own.
	f.database.Exec("ALTER TABLE hr_users_away RENAME TO hr_users")
	require.Eventually(f.t, func() bool {
		f.advance(time.Second)
		return slices.Contains(f.database.Column("SELECT name FROM hr_users"), "Dorothea")
	}, patience, 50*time.Millisecond)

	// Only the stored link can show that this is a rename, and not a leaver and a newcomer.
	var before, after struct{ ID string }
	f.runJSON(&before, "user show petr")
	f.database.Exec("UPDATE staff SET login = 'pyotr' WHERE id = 1", "DELETE FROM staff WHERE id = 2")
	f.run("sync run in")
	f.runJSON(&after, "user show pyotr")
	assert.Equal(f.t, before, after)
}

func (f fixture) honoursTheSetupLink() {
	b := f.newBrowser()
	form := url.Values{"do": {"setup"}, "login": {"boss"}, "name": {"Boss"}, "password": {password}, "again": {password}}
	b.do(http.MethodPost, "/setup?token="+f.SetupToken, form.Encode())
	assert.Contains(f.t, b.signIn("boss").get("/console/users").body, "zhangsan")
}
