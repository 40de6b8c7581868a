package oidc_test

import (
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/origin"
	"github.com/signhub/signhub/internal/testkit/coretest"
	"github.com/signhub/signhub/internal/testkit/webtest"
)

func TestTheIDTokenDescribesTheSignIn(t *testing.T) {
	f := newFixture(t)
	require.Subset(t, f.verify(f.tokens().ID), map[string]any{
		"iss":                f.PublicURL,
		"aud":                "wiki",
		"sub":                f.Sessions.SignedIn()[0],
		"nonce":              "n 1",
		"preferred_username": "ann",
		"roles":              []any{"editor"},
		"amr":                []any{"password"},
		"acr":                "1",
		"exp":                float64(f.Now().Add(10 * time.Minute).Unix()),
	})
}

func TestARefreshedIDTokenKeepsTheTimeOfTheSignIn(t *testing.T) {
	f := newFixture(t)
	signedIn := strconv.FormatInt(f.Now().Unix(), 10)
	f.Clock.Advance(time.Minute)
	first := f.tokens()
	f.Clock.Advance(time.Minute)
	for _, idToken := range []string{first.ID, f.refresh(first.Refresh).ID} {
		authTime, err := json.Marshal(f.verify(idToken)["auth_time"])
		require.NoError(t, err)
		require.Equal(t, signedIn, string(authTime), "it must be a JSON number")
	}
}

func TestAnAttributeCannotPoseAsAProtocolClaim(t *testing.T) {
	f := newFixture(t, "claim=sub", "claim=email_verified", "claim=phone", "claim=floor")
	f.SetUser("ann", "attr.sub=root", "attr.email_verified=true", "phone=+15550100", "attr.floor=3")
	claims := f.verify(f.tokens().ID)
	require.Equal(t, f.Sessions.SignedIn()[0], claims["sub"])
	require.NotContains(t, claims, "email_verified")
	require.Subset(t, claims, map[string]any{"phone_number": "+15550100", "floor": "3"})
}

func TestTheTokenEndpointRefusesWhatDoesNotFitTheCode(t *testing.T) {
	f := newFixture(t)
	for change, want := range map[string]string{
		"client_secret=wrong":                      "invalid_client",
		"client_secret=":                           "invalid_client",
		"padding=" + strings.Repeat("x", 64<<10):   "invalid_client",
		"grant_type=password":                      "unsupported_grant_type",
		"code_verifier=" + strings.Repeat("x", 43): "invalid_grant",
		"redirect_uri=" + redirectURI + "/more":    "invalid_grant",
	} {
		require.Equal(t, want, f.redeem(f.code(), change).Error, "%.40s", change)
	}
	otherSecret := f.AddApp("vault")
	f.Grant("ann", "vault")
	require.Equal(t, "invalid_grant", f.redeem(f.code(), "client_id=vault", "client_secret="+otherSecret).Error)

	code := f.code()
	require.Empty(t, f.redeem(code).Error)
	require.Equal(t, "invalid_grant", f.redeem(code).Error)
}

func TestAShortVerifierIsRefusedThoughItsHashFits(t *testing.T) {
	f := newFixture(t)
	short := verifier[:42]
	sum := sha256.Sum256([]byte(short))
	code := f.code("code_challenge=" + base64.RawURLEncoding.EncodeToString(sum[:]))
	require.Equal(t, "invalid_grant", f.redeem(code, "code_verifier="+short).Error)
}

func TestAClientThatClosedTheDoorGetsNoTokens(t *testing.T) {
	f := newFixture(t)
	code := f.code()
	require.NoError(t, f.set("door=none"))
	require.Equal(t, http.StatusUnauthorized, f.redeem(code).Status)
}

func TestAPublicClientNeedsNoSecretButMayNotSendAWrongOne(t *testing.T) {
	f := newFixture(t, "oidc_public=true")
	require.Equal(t, http.StatusOK, f.redeem(f.code(), "client_secret=").Status)
	require.Equal(t, "invalid_client", f.redeem(f.code(), "client_secret=wrong").Error)
}

func TestReusingARotatedRefreshTokenEndsTheSign(t *testing.T) {
	f := newFixture(t)
	first := f.tokens()
	second := f.refresh(first.Refresh)
	require.NotContains(t, f.verify(second.ID), "nonce")
	third := f.refresh(second.Refresh)
	require.Equal(t, http.StatusOK, third.Status)

	require.Equal(t, "invalid_grant", f.refresh(first.Refresh).Error)
	require.Equal(t, "invalid_grant", f.refresh(third.Refresh).Error)
	require.Equal(t, http.StatusUnauthorized, f.userInfo("Bearer "+third.Access).Status)
}

func TestARefreshTokenKeepsItsSealedKeys(t *testing.T) {
	f := newFixture(t)
	rotated := f.refresh(f.tokens().Refresh)
	var held map[string]any
	require.True(t, f.Tokens.Open(rotated.Refresh, "refresh token", &held))
	require.Equal(t, map[string]any{"AppID": "wiki", "Key": f.verify(rotated.ID)["sid"], "Turn": 1.0}, held)
}

func TestATokenServesOnlyItsOwnPurposeAndClient(t *testing.T) {
	f := newFixture(t)
	tokens := f.tokens()
	otherSecret := f.AddApp("vault")
	require.Equal(t, "invalid_grant", f.refresh(tokens.Access).Error)
	require.Equal(t, "invalid_grant", f.refresh(tokens.Refresh, "client_id=vault", "client_secret="+otherSecret).Error)
	for _, refused := range []string{"", "Bearer " + tokens.Refresh, "Bearer " + tokens.ID, "Basic " + tokens.Access} {
		require.Equal(t, http.StatusUnauthorized, f.userInfo(refused).Status)
	}
	require.Contains(t, f.userInfo("bearer "+tokens.Access).Body, `"preferred_username":"ann"`)
}

func TestAnAccessTokenLastsTenMinutes(t *testing.T) {
	f := newFixture(t)
	tokens := f.tokens()
	f.Clock.Advance(10 * time.Minute)
	require.Equal(t, http.StatusUnauthorized, f.userInfo("Bearer "+tokens.Access).Status)
	require.Equal(t, http.StatusOK, f.userInfo("Bearer "+f.refresh(tokens.Refresh).Access).Status)
}

func TestAFailingStoreIsNotBlamedOnTheGrant(t *testing.T) {
	f := newFixture(t)
	code := f.code()
	require.NoError(t, f.DB.Close())
	require.Equal(t, "temporarily_unavailable", f.redeem(code).Error)
}

func TestASignThatTheDoorDidNotIssueCannotBeRefreshed(t *testing.T) {
	f := newFixture(t)
	issued := f.Login("ann", "wiki", origin.Origin{})
	token := f.Tokens.Seal(map[string]any{"AppID": "wiki", "Key": issued.Sign.Key}, "refresh token", time.Hour)
	require.Equal(t, "invalid_grant", f.refresh(token).Error)
}

func TestANewSignInByPasswordDoesNotClaimAnEarlierCode(t *testing.T) {
	f := newFixture(t)
	code := f.Enrol("ann")
	stepUp := func(verify string) webtest.Reply {
		return f.browser.Post(verify, "csrf", f.browser.Get(verify).CSRF("/verify"), "code", code())
	}
	claims := func(back webtest.Reply) []any {
		idToken := f.verify(f.redeem(f.callback(f.browser.Get(back.Location)).Get("code")).ID)
		return []any{idToken["auth_time"], idToken["acr"], idToken["amr"]}
	}
	stepUp("/verify")
	f.Clock.Advance(time.Minute)
	back := f.browser.SignIn(f.authorize("prompt=login").Location, "ann", coretest.Password)
	require.Equal(t, []any{float64(f.Now().Unix()), "1", []any{"password"}}, claims(back))

	require.NoError(t, f.set("min_level=2"))
	f.Clock.Advance(time.Minute)
	signedInAt := f.Now().Unix()
	verify := f.browser.SignIn(f.authorize("prompt=login").Location, "ann", coretest.Password).Location
	asked, err := url.Parse(verify)
	require.NoError(t, err)
	require.Equal(t, "/verify", asked.Path)
	require.Contains(t, f.browser.Get(asked.Query().Get("next")).Location, "/login?again=1", "the code cannot be skipped")
	require.Equal(t, []any{float64(signedInAt), "2", []any{"password", "totp"}}, claims(stepUp(verify)))
}
