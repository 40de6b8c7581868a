package oidc_test

import (
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/testkit/coretest"
	"github.com/signhub/signhub/internal/testkit/webtest"
)

func TestAStrangerSignsInAndComesBackWithACode(t *testing.T) {
	f := newFixture(t)
	f.browser = webtest.New(f.browser.Handler)
	next := f.browser.SignIn(f.authorize().Location, "ann", coretest.Password).Location
	query := f.callback(f.browser.Get(next))
	require.Equal(t, "s 1", query.Get("state"))
	require.Equal(t, f.PublicURL, query.Get("iss"))
	require.Equal(t, http.StatusOK, f.redeem(query.Get("code")).Status)
}

func TestAPostedRequestGoesOnByARedirect(t *testing.T) {
	f := newFixture(t)
	next := f.browser.Post("/oidc/authorize", fields(authorizeForm())...).Location
	require.NotEmpty(t, f.callback(f.browser.Get(next)).Get("code"))
	require.Equal(t, http.StatusBadRequest, f.browser.Get(next+"A").Status)
}

func TestABadClientOrRedirectURIGetsAPageAndNoRedirect(t *testing.T) {
	f := newFixture(t)
	f.AddApp("closed", "return_url=https://wiki.example/w/", "door=none")
	for _, change := range []string{
		"client_id=unknown",
		"client_id=closed",
		"redirect_uri=https://other.example/",
		"redirect_uri=" + redirectURI + "#part",
		"redirect_uri=" + redirectURI + "?code=1",
		"redirect_uri=" + redirectURI + "?state=1",
		"state=" + strings.Repeat("s", 2048),
	} {
		reply := f.authorize(change)
		require.Equal(t, http.StatusBadRequest, reply.Status, change)
		require.Empty(t, reply.Location, change)
	}
}

func TestExactRedirectURIsReplaceTheReturnURLs(t *testing.T) {
	f := newFixture(t, "oidc_redirect="+redirectURI)
	require.NotEmpty(t, f.code())
	require.Equal(t, http.StatusBadRequest, f.authorize("redirect_uri="+redirectURI+"/more").Status)
}

func TestAnUnsupportedRequestIsToldWhy(t *testing.T) {
	f := newFixture(t)
	for change, want := range map[string]string{
		"response_type=token":         "unsupported_response_type",
		"request=x":                   "request_not_supported",
		"request_uri=x":               "request_not_supported",
		"scope=profile":               "invalid_scope",
		"code_challenge_method=plain": "invalid_request",
		"code_challenge=short":        "invalid_request",
		"prompt=none login":           "invalid_request",
		"max_age=-1":                  "invalid_request",
		"response_mode=fragment":      "invalid_request",
	} {
		query := f.callback(f.authorize(change))
		require.Equal(t, want, query.Get("error"), change)
		require.Equal(t, "s 1", query.Get("state"), change)
		require.False(t, query.Has("code"), change)
	}
}

func TestPromptAndMaxAgeAskForANewSignIn(t *testing.T) {
	f := newFixture(t)
	f.Clock.Advance(10 * time.Second)
	for _, change := range []string{"prompt=login", "prompt=select_account", "max_age=10"} {
		require.True(t, strings.HasPrefix(f.authorize(change).Location, "/login?"), change)
	}
	require.NotEmpty(t, f.code("max_age=11"))
}

func TestPromptNoneReportsWhatStandsInTheWay(t *testing.T) {
	f := newFixture(t)
	f.AddApp("vault", "return_url=https://wiki.example/w/")
	require.Equal(t, "access_denied", f.callback(f.authorize("prompt=none", "client_id=vault")).Get("error"))
	f.browser = webtest.New(f.browser.Handler)
	require.Equal(t, "login_required", f.callback(f.authorize("prompt=none")).Get("error"))
}

func TestSettingsAreCheckedStoredAndShown(t *testing.T) {
	f := newFixture(t)
	require.Error(t, f.set("oidc_redirect=/relative"))
	require.Error(t, f.set("oidc_logout_url=ftp://wiki.example/"))
	require.Error(t, f.set("oidc_public=perhaps"))

	require.NoError(t, f.set("oidc_redirect=https://a.example/", "oidc_logout_url=https://b.example/", "oidc_public=true"))
	const stored = `{"redirects": ["https://a.example/"], "logout_url": "https://b.example/", "public": true}`
	require.JSONEq(t, stored, string(f.Apps.Live("wiki").DoorSettings["oidc"]))

	declared := f.door.Protocol.NewSettings().Fields()
	require.Len(t, f.door.Protocol.Form, len(declared))
	for i, field := range declared {
		require.Equal(t, field.Name, f.door.Protocol.Form[i].Name)
	}
}
