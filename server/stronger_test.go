package server

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os/exec"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/generated/admin"
	"github.com/signhub/signhub/generated/sso"
	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/testkit/browsertest"
	"github.com/signhub/signhub/internal/testkit/coretest"
	"github.com/signhub/signhub/internal/testkit/testpeer"
)

// startWithGateway returns a hub whose text messages arrive on the channel. Those to 0000 fail.
func startWithGateway(t *testing.T) (*testHub, chan string) {
	codes := make(chan string, 100)
	gateway := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		assert.Equal(t, `a&b"`, r.PostFormValue("key")+strings.TrimPrefix(r.Header.Get("X-Key"), `a&b"`))
		if strings.HasSuffix(r.PostFormValue("to"), "0000") {
			w.WriteHeader(http.StatusBadGateway)
			return
		}
		assert.Equal(t, "+86 138 1234", r.PostFormValue("to"))
		codes <- r.PostFormValue("text")[:6]
	}))
	t.Cleanup(gateway.Close)
	hub := startHub(t, testOptions(t, fmt.Sprintf("[sms]\nwebhook_url = %q\ncontent_type = 'application/x-www-form-urlencoded'\n"+
		"body = 'to={to}&text={text}&key={secret}'\nsecret = 'a&b\"'\nheaders = {X-Key = '{secret}'}", gateway.URL)))
	require.NoError(t, hub.rules.Policy.Set(actor.Local(), coretest.Settings("sms.sign_in=true", "sms.confirm_numbers=false")))
	hub.addUser("wei", "Wei")
	hub.setUser("wei", "phone=+86 138 1234")
	return hub, codes
}

func TestATextCodeWorksOnceAndWithinItsLimits(t *testing.T) {
	hub, codes := startWithGateway(t)
	plain := hub.addApp("wiki")
	strict := hub.addApp("pay", "min_level=2")
	ask := func(login, digits string) {
		reply, err := plain.SendTextCode(t.Context(), &sso.SendTextCodeRequest{UserLoginName: login, PhoneDigits: digits})
		require.NoError(t, err)
		require.True(t, reply.SendTextCodeResult)
	}
	byText := func(app *sso.Client, code string) string {
		return faultCode(app.LoginWithTextCode(t.Context(), &sso.LoginWithTextCodeRequest{UserLoginName: "wei", OneTimeCode: code}))
	}
	ask("nobody", "1234")
	ask("wei", "9999")
	ask("wei", "1234")
	code := <-codes
	require.Equal(t, []string{"", "InvalidCredentials"}, []string{byText(plain, code), byText(plain, code)})
	ask("wei", "1234")
	require.Equal(t, "InvalidCredentials", byText(strict, <-codes), "the code was another application's")
	_, err := strict.SendTextCode(t.Context(), &sso.SendTextCodeRequest{UserLoginName: "wei", PhoneDigits: "1234"})
	require.NoError(t, err)
	require.Equal(t, "StrongerAuthRequired", byText(strict, <-codes))

	login := &sso.LoginRequest{UserLoginName: "wei", Password: secret}
	require.Equal(t, "OneTimeCodeRequired", faultCode(strict.Login(t.Context(), login)))
	login.OneTimeCode = <-codes
	reply, err := strict.Login(t.Context(), login)
	require.NoError(t, err)
	require.Equal(t, []any{"password+sms", int32(2)}, []any{reply.LoginResult.User.AuthMethod, reply.LoginResult.User.AuthLevel})
	require.NoError(t, hub.setApp("pay", "min_level=3"))
	status, err := strict.ValidateSign(t.Context(), &sso.ValidateSignRequest{Sign: reply.LoginResult.Sign})
	require.NoError(t, err)
	require.Equal(t, "Revoked", status.ValidateSignResult.Reason)

	ask("wei", "1234")
	code = <-codes
	hub.clock.Advance(5 * time.Minute)
	require.Equal(t, "InvalidCredentials", byText(plain, code))
	hub.clock.Advance(5 * time.Minute)
	ask("wei", "1234")
	code = <-codes
	var tries atomic.Int32
	var guessers sync.WaitGroup
	for range 100 {
		guessers.Go(func() {
			if byText(plain, "wrong") == "InvalidCredentials" {
				tries.Add(1)
			}
		})
	}
	guessers.Wait()
	require.EqualValues(t, 5, tries.Load())
	require.NoError(t, hub.rules.SignIn.Unlock(actor.Local(), "wei"))
	require.Equal(t, "InvalidCredentials", byText(plain, code))

	for range 5 {
		ask("wei", "1234")
		<-codes
	}
	ask("wei", "1234") // This is the sixth since the unlock, so nothing is sent.
	hub.addUser("li", "Li")
	hub.setUser("li", "phone=555 0000")
	ask("li", "0000")
	require.Eventually(t, func() bool {
		return strings.Contains(get(t, hub.URL()+"/metrics"), `text_messages_total{outcome="failed"} 1`)
	}, time.Minute, 10*time.Millisecond)
	require.Contains(t, get(t, hub.URL()+"/metrics"), `text_messages_total{outcome="withheld"} 1`)
	require.NoError(t, hub.Close())
	require.Empty(t, codes)
}

func TestAnEnrolledUserMustStepUpInChromium(t *testing.T) {
	t.Parallel()
	oathtool := testpeer.Command(t, "oathtool")
	tab := browsertest.Start(t)
	hub, codes := startWithGateway(t)
	hub.addUser("ann", "Ann")
	page := hub.URL() + "/healthz?place=kept"
	hub.addApp("pay", "min_level=2", "return_url="+hub.URL()+"/healthz")
	enter := hub.URL() + "/login?system=pay&return=" + url.QueryEscape(page)
	tab.Open(enter)
	tab.SignIn("ann", secret)
	tab.AwaitText("You have no code")
	tab.Click(`[href="/account/credentials"]`)
	tab.Click("[value=begin_app]")
	tab.AwaitText("Scan this")
	tab.Screenshot("portal-credentials")
	seed := tab.Eval(`document.getElementById("seed").textContent`)
	typeCode := func() {
		hub.clock.Advance(30 * time.Second)
		code, err := exec.Command(oathtool, "--totp", "-b", seed, "-N", fmt.Sprint("@", hub.clock.Now().Unix())).Output()
		require.NoError(t, err)
		tab.Type("[name=code]", strings.TrimSpace(string(code))+"\r")
	}
	typeCode()
	tab.AwaitText("Keep these recovery codes")

	// The password alone no longer opens that page, or the application.
	tab.Open(hub.URL() + "/account/credentials")
	tab.SignIn("ann", secret)
	tab.AwaitText("One more step")
	thief := browsertest.Start(t)
	thief.TakeCookiesOf(tab)
	tab.Open(enter)
	tab.Type("[name=code]", "000000\r")
	tab.AwaitText("That code is wrong")
	tab.Screenshot("portal-verify")
	typeCode()
	tab.Await(`location.href.includes("place=kept&ticket=")`)
	thief.Open(enter)
	thief.AwaitSignInPage()
	tab.Open(hub.URL() + "/account/credentials")
	tab.AwaitText("Recovery codes left: 10")

	thief.Click("#by-text")
	thief.Type("[name=digits]", "1234")
	thief.Screenshot("portal-text")
	thief.Type("[name=login]", "wei\r")
	thief.Type("[name=code]", <-codes+"\r")
	thief.AwaitText("Sign in with your password")

	_, err := hub.admin.SetAdminRoles(t.Context(), &admin.SetAdminRolesRequest{Login: "wei", Role: []string{"auditor"}})
	require.NoError(t, err)
	thief.Open(hub.URL() + "/console")
	thief.AwaitText("No access")
	require.Equal(t, "OneTimeCodeRequired", faultCode((&admin.Client{URL: hub.admin.URL, Username: "wei", Password: secret}).ListApps(t.Context(), nil)))
}

func TestAnAdministratorConfirmsANumberAndIsThenAlwaysAskedInChromium(t *testing.T) {
	t.Parallel()
	tab := browsertest.Start(t)
	hub, codes := startWithGateway(t)
	tomorrow := hub.clock.Now().Add(24 * time.Hour).Format(time.RFC3339)
	require.NoError(t, hub.rules.Policy.Set(actor.Local(), coretest.Settings("sms.confirm_numbers=", "second_factor.enrol_by="+tomorrow)))
	_, err := hub.admin.SetAdminRoles(t.Context(), &admin.SetAdminRolesRequest{Login: "wei", Role: []string{"user-admin"}})
	require.NoError(t, err)
	tab.Open(hub.URL())
	tab.SignIn("wei", secret)
	tab.AwaitText("Your password alone will stop working")
	tab.Screenshot("portal-enrol-by")
	tab.Click("#enrol-by a")
	tab.Screenshot("portal-phone")
	tab.Click("[value=phone]")
	tab.Type("[name=code]", <-codes+"\r")
	tab.AwaitText("Codes are sent to +86 138 1234")

	tab = browsertest.Start(t)
	tab.Open(hub.URL() + "/console/tokens")
	tab.SignIn("wei", secret)
	tab.AwaitText("Give the one-time code for wei")
	tab.Screenshot("portal-second-step")
	tab.Type("[name=code]", <-codes+"\r")
	tab.AwaitText("No admin tokens")
	for range 3 {
		hub.clock.Advance(4 * time.Minute)
		tab.Open(hub.URL() + "/console/tokens")
	}
	makeToken := func() {
		tab.Click("main details summary")
		tab.Click("[name=user-admin]")
		tab.Type("[name=name]", "nightly import\r")
	}
	makeToken()
	tab.AwaitText("within the last ten minutes")
	tab.Screenshot("console-sign-in-again")
	tab.Click("#sign-in-again")
	tab.SignIn("wei", secret)
	tab.Type("[name=code]", <-codes+"\r")
	makeToken()
	tab.AwaitText("signhub_token_")
	tab.Screenshot("console-tokens")
}
