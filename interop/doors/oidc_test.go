package doors

import (
	"context"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/coreos/go-oidc/v3/oidc"
	"github.com/stretchr/testify/require"
	"golang.org/x/oauth2"
)

// A relyingParty is an application on coreos/go-oidc, for one user at a time.
type relyingParty struct {
	url      string
	provider *oidc.Provider
	config   oauth2.Config
	token    atomic.Pointer[oauth2.Token]
	sid      atomic.Value
	// down makes it refuse logout notices, which it counts.
	down    atomic.Bool
	notices atomic.Int32
}

var verifier = oauth2.GenerateVerifier()

func (h *hub) startOIDC() *relyingParty {
	rp := &relyingParty{}
	server := httptest.NewServer(rp)
	h.t.Cleanup(server.Close)
	provider, err := oidc.NewProvider(h.t.Context(), h.URL)
	require.NoError(h.t, err)
	rp.url, rp.provider = strings.Replace(server.URL, "127.0.0.1", "localhost", 1), provider
	rp.config = oauth2.Config{
		ClientID: "rp", ClientSecret: h.addApp("rp", "--return-url", rp.url), Endpoint: provider.Endpoint(), RedirectURL: rp.url + "/back", Scopes: []string{"openid"},
	}
	rp.config.Endpoint.AuthStyle = oauth2.AuthStyleInHeader
	h.Run("app", "set", "rp", "oidc_logout_url="+rp.url+"/notice")
	return rp
}

func (rp *relyingParty) enter() string {
	return rp.config.AuthCodeURL("a&b", oidc.Nonce("n 1"), oauth2.S256ChallengeOption(verifier))
}

func (rp *relyingParty) claims(ctx context.Context, raw string) (claims map[string]any, err error) {
	token, err := rp.provider.Verifier(&oidc.Config{ClientID: "rp"}).Verify(ctx, raw)
	if err == nil {
		err = token.Claims(&claims)
	}
	return claims, err
}

func (rp *relyingParty) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Content-Type", "text/plain; charset=utf-8")
	switch r.URL.Path {
	case "/back":
		token, err := rp.config.Exchange(r.Context(), r.FormValue("code"), oauth2.VerifierOption(verifier))
		if err != nil {
			_, _ = fmt.Fprint(w, "refused: ", r.FormValue("error"))
			return
		}
		claims, err := rp.claims(r.Context(), token.Extra("id_token").(string))
		rp.token.Store(token)
		rp.sid.Store(fmt.Sprint(claims["sid"]))
		_, _ = fmt.Fprint(w, "oidc greets ", claims["preferred_username"], " ", claims, err, " state:", r.FormValue("state"))
	case "/notice":
		rp.notices.Add(1)
		if rp.down.Load() {
			w.WriteHeader(http.StatusBadGateway)
			return
		}
		verifier := rp.provider.Verifier(&oidc.Config{ClientID: "rp"})
		token, err := verifier.VerifyLogout(r.Context(), r.PostFormValue("logout_token"))
		if err == nil && token.SessionID == rp.sid.Load() {
			rp.token.Store(nil)
		}
	default:
		status := "signed in"
		if rp.token.Load() == nil {
			status = "signed out"
		}
		_, _ = fmt.Fprint(w, status)
	}
}

func (rp *relyingParty) refresh(ctx context.Context, old *oauth2.Token) (*oauth2.Token, error) {
	return rp.config.TokenSource(ctx, &oauth2.Token{RefreshToken: old.RefreshToken}).Token()
}

func TestOIDCWithGoOIDC(t *testing.T) {
	t.Parallel()
	h, v, ctx := startHub(t, ""), newVisitor(t), t.Context()
	rp := h.startOIDC()
	require.Equal(t, "refused: login_required", v.open(rp.enter()+"&prompt=none").body)
	greeting := v.signIn(rp.enter()).body
	for _, want := range []string{"oidc greets szhang", name, "roles:[boss clerk]", "nonce:n 1", "state:a&b"} {
		require.Contains(t, greeting, want)
	}
	require.Contains(t, v.open(rp.enter()+"&prompt=none&max_age=600").body, "oidc greets")
	require.Contains(t, v.signIn(rp.enter()+"&prompt=login").body, "oidc greets")
	require.Contains(t, v.signIn(rp.enter()+"&max_age=0").body, "oidc greets")

	first := rp.token.Load()
	second, err := rp.refresh(ctx, first)
	require.NoError(t, err)
	info, err := rp.provider.UserInfo(ctx, oauth2.StaticTokenSource(second))
	require.NoError(t, err)
	require.Equal(t, "zs@example.org", info.Email)
	for _, spent := range []*oauth2.Token{first, second} { // reusing the first ends the second
		_, err = rp.refresh(ctx, spent)
		require.ErrorContains(t, err, "invalid_grant")
	}
	_, err = rp.provider.UserInfo(ctx, oauth2.StaticTokenSource(second))
	require.ErrorContains(t, err, "401")
	v.await(rp.url, "signed out")

	// The notice of this logout outlasts the application's outage, and a crash of the hub.
	v.open(rp.enter())
	last, tries := rp.token.Load(), rp.notices.Load()
	rp.down.Store(true)
	landed := v.open(h.URL + "/oidc/logout?state=s&post_logout_redirect_uri=" + rp.url + "/bye&id_token_hint=" + last.Extra("id_token").(string))
	require.Equal(t, rp.url+"/bye?state=s", landed.url.String())
	_, err = rp.refresh(ctx, last)
	require.ErrorContains(t, err, "invalid_grant")
	require.Eventually(t, func() bool { return rp.notices.Load() > tries }, time.Minute, 20*time.Millisecond)
	h.Kill()
	rp.down.Store(false)
	h.Restart()
	v.await(rp.url, "signed out")
}

func TestOIDCRefusals(t *testing.T) {
	t.Parallel()
	h, v := startHub(t, ""), newVisitor(t)
	rp := h.startOIDC()
	v.signIn(rp.enter())
	require.Equal(t, "refused: invalid_request", v.open(rp.config.AuthCodeURL("no PKCE")).body)
	require.Equal(t, "refused: invalid_request", v.open(strings.Replace(rp.enter(), "S256", "plain", 1)).body)
	require.Equal(t, "refused: unsupported_response_type", v.open(strings.Replace(rp.enter(), "type=code", "type=token", 1)).body)
	require.Equal(t, http.StatusBadRequest, v.open(strings.Replace(rp.enter(), "localhost", "127.0.0.1", 1)).status)
	require.Contains(t, v.open(h.URL+"/oidc/logout?id_token_hint=forged").body, `action="/logout`)

	landed, otherSecret := v.stopAt(rp.url), h.addApp("other", "--return-url", rp.url)
	exchange := func(config oauth2.Config, verifier string) error {
		_, err := config.Exchange(t.Context(), landed.Query().Get("code"), oauth2.VerifierOption(verifier))
		return err
	}
	for _, c := range []struct {
		change         func(*oauth2.Config)
		verifier, want string
	}{
		{func(*oauth2.Config) {}, oauth2.GenerateVerifier(), "invalid_grant"},
		{func(c *oauth2.Config) { c.RedirectURL += "2" }, verifier, "invalid_grant"},
		{func(c *oauth2.Config) { c.ClientID, c.ClientSecret = "other", otherSecret }, verifier, "invalid_grant"},
		{func(c *oauth2.Config) { c.ClientSecret = "" }, verifier, "invalid_client"},
	} {
		v.open(rp.enter())
		config := rp.config
		c.change(&config)
		require.ErrorContains(t, exchange(config, c.verifier), c.want)
	}
	require.NoError(t, exchange(rp.config, verifier))
	require.ErrorContains(t, exchange(rp.config, verifier), "invalid_grant")
}
