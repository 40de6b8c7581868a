package oidc_test

import (
	"encoding/json"
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/testkit/coretest"
	"github.com/signhub/signhub/internal/testkit/webtest"
	"github.com/signhub/signhub/server/internal/door"
	"github.com/signhub/signhub/server/internal/door/oidc"
	"github.com/signhub/signhub/server/internal/testkit/doortest"
)

const (
	redirectURI = "https://wiki.example/w/callback"
	// This pair is the example in RFC 7636.
	verifier  = "dBjftJeZ4CVP-mB92K27uhbUJU1p1r_wW1gFWFOEjXk"
	challenge = "E9Melhoa2OwvFrEMTJguCHaoeK1t8URWbuGJSstw-cM"
)

// A fixture is a hub with the client wiki, and a browser in which ann is signed in.
type fixture struct {
	*coretest.Hub
	t       *testing.T
	door    door.Door
	browser *webtest.Browser
	secret  string
}

func newFixture(t *testing.T, settings ...string) fixture {
	t.Parallel()
	h := coretest.New(t)
	d := oidc.New(oidc.Config{Site: doortest.Site(h), Apps: h.Apps, Sessions: h.Sessions, Keys: h.Keys, Tokens: h.Tokens, Limits: h.Limits})
	browser := webtest.New(doortest.Mount(t, h, doortest.Portal(h), d))
	secret := h.AddApp("wiki", append(settings, "return_url=https://wiki.example/w/")...)
	h.AddUser("ann", "Ann")
	h.Grant("ann", "wiki", "editor")
	browser.SignIn("/login", "ann", coretest.Password)
	return fixture{Hub: h, t: t, door: d, browser: browser, secret: secret}
}

func (f fixture) set(settings ...string) error {
	_, err := f.Apps.Update(actor.Local(), "wiki", coretest.Settings(settings...))
	return err
}

// changed applies NAME=VALUE changes to a form.
func changed(form url.Values, changes []string) url.Values {
	for _, change := range changes {
		name, value, _ := strings.Cut(change, "=")
		form.Set(name, value)
	}
	return form
}

// fields lists a form as webtest.Browser.Post takes it.
func fields(form url.Values) []string {
	var pairs []string
	for name := range form {
		pairs = append(pairs, name, form.Get(name))
	}
	return pairs
}

func authorizeForm(changes ...string) url.Values {
	return changed(url.Values{
		"client_id":             {"wiki"},
		"redirect_uri":          {redirectURI},
		"response_type":         {"code"},
		"scope":                 {"openid"},
		"state":                 {"s 1"},
		"nonce":                 {"n 1"},
		"code_challenge":        {challenge},
		"code_challenge_method": {"S256"},
	}, changes)
}

func (f fixture) authorize(changes ...string) webtest.Reply {
	return f.browser.Get("/oidc/authorize?" + authorizeForm(changes...).Encode())
}

// callback returns the parameters of a redirect to the client.
func (f fixture) callback(reply webtest.Reply) url.Values {
	f.t.Helper()
	rawQuery, found := strings.CutPrefix(reply.Location, redirectURI+"?")
	require.True(f.t, found, reply.Location)
	query, err := url.ParseQuery(rawQuery)
	require.NoError(f.t, err)
	return query
}

type tokenReply struct {
	Status  int    `json:"-"`
	Error   string `json:"error"`
	ID      string `json:"id_token"`
	Access  string `json:"access_token"`
	Refresh string `json:"refresh_token"`
}

func (f fixture) askForTokens(changes ...string) tokenReply {
	f.t.Helper()
	form := changed(url.Values{"client_id": {"wiki"}, "client_secret": {f.secret}}, changes)
	reply := f.browser.Post("/oidc/token", fields(form)...)
	tokens := tokenReply{Status: reply.Status}
	require.NoError(f.t, json.Unmarshal([]byte(reply.Body), &tokens))
	return tokens
}

func (f fixture) code(changes ...string) string {
	return f.callback(f.authorize(changes...)).Get("code")
}

func (f fixture) redeem(code string, changes ...string) tokenReply {
	form := []string{
		"grant_type=authorization_code", "code=" + code, "redirect_uri=" + redirectURI, "code_verifier=" + verifier,
	}
	return f.askForTokens(append(form, changes...)...)
}

func (f fixture) tokens() tokenReply {
	f.t.Helper()
	tokens := f.redeem(f.code())
	require.Equal(f.t, http.StatusOK, tokens.Status, tokens.Error)
	return tokens
}

func (f fixture) refresh(token string, changes ...string) tokenReply {
	return f.askForTokens(append(changes, "grant_type=refresh_token", "refresh_token="+token)...)
}

func (f fixture) userInfo(authorization string) webtest.Reply {
	client := webtest.New(f.browser.Handler)
	client.Header.Set("Authorization", authorization)
	return client.Get("/oidc/userinfo")
}

// verify returns the claims of a token that one of the published keys has signed.
func (f fixture) verify(token string) map[string]any {
	f.t.Helper()
	var published jose.JSONWebKeySet
	require.NoError(f.t, json.Unmarshal([]byte(f.browser.Get("/oidc/keys").Body), &published))
	parsed, err := jwt.ParseSigned(token, []jose.SignatureAlgorithm{jose.RS256})
	require.NoError(f.t, err)
	var claims map[string]any
	require.NoError(f.t, parsed.Claims(published, &claims))
	return claims
}
