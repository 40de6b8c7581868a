package client_test

import (
	"context"
	"errors"
	"io"
	"math"
	"net/http"
	"os/exec"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/client"
	"github.com/signhub/signhub/generated/sso"
)

var origin = client.Origin{IP: "192.0.2.7", UserAgent: "test"}

func TestHubURLMustBeAPlainAndSafeBaseURL(t *testing.T) {
	for url, cause := range map[string]string{
		"https://hub.test/base/":       "",
		"http://127.0.0.1:8080":        "",
		"http://[::1]:8080":            "",
		"HTTP://LocalHost\n":           "",
		"http://sso.localhost:8080":    "",
		"http://notlocalhost":          "InsecureAllowPlainHTTP",
		"http://hub.test":              "InsecureAllowPlainHTTP",
		"http://192.0.2.1":             "InsecureAllowPlainHTTP",
		"http://localhost.hub.test":    "InsecureAllowPlainHTTP",
		"http://127.0.0.1.hub.test":    "InsecureAllowPlainHTTP",
		"":                             "must look like",
		"hub.test:8080":                "must look like",
		"https://a:hunter2@hub.test:x": "must look like",
		"https://a:hunter2@hub.test":   "credentials",
		"https://hub.test/?wsdl":       "query",
		"https://hub.test/soap/sso":    "leave off /soap/sso",
	} {
		_, err := client.New(client.Config{HubURL: url, AppID: "hr", Secret: "secret"})
		if cause == "" {
			assert.NoError(t, err, url)
			continue
		}
		require.ErrorContains(t, err, cause, url)
		assert.NotContains(t, err.Error(), "hunter2")
	}
	connect(t, newHub(), func(c *client.Config) { c.HubURL, c.InsecureAllowPlainHTTP = "http://hub.test", true })
}

func TestConfigRefuses(t *testing.T) {
	for cause, config := range map[string]client.Config{
		"required": {AppID: "hr"},
		"colon":    {AppID: "h:r", Secret: "secret"},
		"negative": {AppID: "hr", Secret: "secret", Grace: -1},
	} {
		config.HubURL = "https://hub.test"
		_, err := client.New(config)
		assert.ErrorContains(t, err, cause)
	}
}

func TestLoginValidateLogout(t *testing.T) {
	hub := newHub()
	c := connect(t, roundTripper(func(r *http.Request) (*http.Response, error) {
		id, secret, _ := r.BasicAuth()
		assert.Equal(t, "hr secret https://hub.test/base/soap/sso", id+" "+secret+" "+r.URL.String())
		return hub.RoundTrip(r)
	}), func(c *client.Config) { c.HubURL += "/base/" })
	info := &sso.ClientInfo{IP: origin.IP, UserAgent: origin.UserAgent}
	want := client.User{
		Identity: client.Identity{
			ID: "id", Key: "key", LoginName: "login", Name: "张伟", AppID: "hr", Account: "account",
			AuthLevel: 1, IssuedAt: hub.user.IssuedAt, ExpiresAt: hub.user.ExpiresAt,
		},
		AuthMethod: "password", Roles: []string{"reader"}, PollInterval: 10 * time.Second,
		Claims: map[string][]string{"group": {"a", "b"}},
	}

	session, err := c.Login(t.Context(), client.Credentials{LoginName: "login", Password: " <пароль> ", OneTimeCode: "123"}, origin)
	require.NoError(t, err)
	assert.Equal(t, client.Session{Sign: "sign", User: want}, session)
	assert.Equal(t, &sso.LoginRequest{UserLoginName: "login", Password: " <пароль> ", OneTimeCode: "123", Client: info}, hub.last)

	user, err := c.Validate(t.Context(), "sign", origin)
	require.NoError(t, err)
	assert.Equal(t, want, user)
	assert.Equal(t, &sso.ValidateSignRequest{Sign: "sign", Client: info}, hub.last)

	for _, wasLive := range []bool{true, false} {
		ended, err := c.Logout(t.Context(), "sign")
		require.NoError(t, err)
		assert.Equal(t, wasLive, ended)
		hub.reason = "LoggedOut"
	}
	_, err = c.Validate(t.Context(), "sign", origin)
	assert.ErrorIs(t, err, client.ReasonLoggedOut)
	assert.NotErrorIs(t, err, client.ErrUnreachable)
}

func TestIdleTimeFitsTheContract(t *testing.T) {
	hub := newHub()
	for idle, want := range map[time.Duration]int32{-time.Hour: 0, 90500 * time.Millisecond: 90, math.MaxInt64: math.MaxInt32} {
		_, err := connect(t, hub).Poll(t.Context(), "sign", origin, idle)
		require.NoError(t, err)
		assert.Equal(t, want, hub.last.(*sso.GetSSOCacheUserRequest).Client.IdleSeconds)
	}
}

func TestAFaultBecomesItsCode(t *testing.T) {
	hub := newHub()
	for code, unreachable := range map[client.Code]bool{
		client.CodeInvalidCredentials: false, client.CodeUnauthenticated: false, client.CodeThrottled: false,
		"FromANewerHub": false, client.CodeUnavailable: true, client.CodeInternal: true,
	} {
		hub.fault = &sso.HubFault{ErrorCode: string(code), ErrorText: "the details"}
		_, err := connect(t, hub).Login(t.Context(), client.Credentials{LoginName: "login", Password: "x"}, origin)
		assert.ErrorIs(t, err, code)
		assert.NotErrorIs(t, err, client.CodeAccessDenied)
		assert.ErrorContains(t, err, "the details")
		assert.Equal(t, unreachable, errors.Is(err, client.ErrUnreachable), code)
	}
}

func TestBareHTTP401IsUnauthenticated(t *testing.T) {
	c := connect(t, serve(func(w http.ResponseWriter, _ *http.Request) { http.Error(w, "no", http.StatusUnauthorized) }))
	_, err := c.Validate(t.Context(), "sign", origin)
	assert.ErrorIs(t, err, client.CodeUnauthenticated)
}

func TestUnusableAnswersAreNotASignOut(t *testing.T) {
	nobody := newHub()
	nobody.user.UserID = ""
	for name, transport := range map[string]http.RoundTripper{
		"refused": roundTripper(refuse),
		"hanging": roundTripper(hang),
		"no user": nobody,
		"proxy":   serve(func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusBadGateway) }),
		"page":    serve(func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, "<html></html>") }),
		"redirect": serve(func(w http.ResponseWriter, r *http.Request) {
			assert.Equal(t, "hub.test", r.URL.Host, "followed a redirect")
			http.Redirect(w, r, "http://other.test/", http.StatusTemporaryRedirect)
		}),
	} {
		synctest.Test(t, func(t *testing.T) {
			c, start := connect(t, transport), time.Now()
			_, err := c.Validate(t.Context(), "sign", origin)
			assert.ErrorIs(t, err, client.ErrUnreachable, name)
			assert.NotErrorAs(t, err, new(client.Reason), name)
			assert.LessOrEqual(t, time.Since(start), 10*time.Second, name)
			_, err = c.Login(t.Context(), client.Credentials{LoginName: "login", Password: "x"}, origin)
			assert.ErrorIs(t, err, client.ErrUnreachable, name)
		})
	}
}

func TestUnsendableInputIsNotAnOutage(t *testing.T) {
	hub := newHub()
	c := connect(t, hub)
	_, err := c.Login(t.Context(), client.Credentials{LoginName: "login", Password: "hunter2\x00"}, origin)
	require.ErrorIs(t, err, client.CodeInvalidRequest)
	assert.NotContains(t, err.Error(), "hunter2")
	_, err = c.Validate(t.Context(), "sign", client.Origin{UserAgent: "\x01"})
	assert.ErrorIs(t, err, client.CodeInvalidRequest)

	for _, sign := range []string{"", "\xff", "\vsign", strings.Repeat("A", 1<<20)} {
		_, err = c.Validate(t.Context(), sign, origin)
		assert.ErrorIs(t, err, client.ReasonUnknown)
		_, err = c.Poll(t.Context(), sign, origin, 0)
		assert.ErrorIs(t, err, client.ReasonUnknown)
		ended, err := c.Logout(t.Context(), sign)
		assert.NoError(t, err)
		assert.False(t, ended)
	}
	assert.Empty(t, hub.arrivals)

	_, err = c.Validate(t.Context(), "sign", client.Origin{UserAgent: "Latin-1 caf\xe9"})
	assert.NoError(t, err)
}

func TestCancellingIsNotAnOutage(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	_, err := connect(t, roundTripper(hang)).Validate(ctx, "sign", origin)
	assert.ErrorIs(t, err, context.Canceled)
	assert.NotErrorIs(t, err, client.ErrUnreachable)
}

// Listing what is allowed also keeps out server dependencies that do not exist yet.
func TestImportsNothingOfTheServer(t *testing.T) {
	const module = `github\.com/signhub/signhub/`
	const ours = `client|xmlsig|generated/\w+|internal/wire/\w+` +
		`|internal/sys/(address|certfile|machine|safefile|seal|textfile|typedcode)`
	const others = `github\.com/(beevik/etree|gofrs/flock)|golang\.org/x/(text|sys)`
	const allowed = `^(` + module + `(` + ours + `)|` + others + `)(/|$)`
	listed, err := exec.CommandContext(t.Context(), "go", "list", "-deps", "-f", "{{if not .Standard}}{{.ImportPath}}{{end}}", ".").Output()
	require.NoError(t, err)
	require.Contains(t, string(listed), "generated/sso")
	for path := range strings.FieldsSeq(string(listed)) {
		assert.Regexp(t, allowed, path)
	}
}
