package server

import (
	"io/fs"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/generated/admin"
	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/testkit/webtest"
)

// sourcesOf returns the text of each file under internal that has the extension.
func sourcesOf(t *testing.T, extension string) map[string]string {
	sources := map[string]string{}
	require.NoError(t, filepath.WalkDir("internal", func(path string, _ fs.DirEntry, err error) error {
		if err != nil || filepath.Ext(path) != extension || strings.Contains(path, "testdata") {
			return err
		}
		text, err := os.ReadFile(path)
		sources[path] = string(text)
		return err
	}))
	require.NotEmpty(t, sources)
	return sources
}

func TestTheHubsScriptsWriteNoMarkupAndTakeNoMessages(t *testing.T) {
	const forbidden = `innerHTML|outerHTML|insertAdjacentHTML|document\.write|\beval\(|postMessage|onmessage|"message"|"paste"`
	for path, text := range sourcesOf(t, ".js") {
		assert.Empty(t, regexp.MustCompile(forbidden).FindString(text), path)
		assert.Contains(t, text, `"use strict"`, path)
	}
}

func TestPagesLoadOnlyTheHubsOwnFilesAndNoPlugIn(t *testing.T) {
	forbidden := regexp.MustCompile(`<(object|embed|applet|iframe)\b|<(script|link|img)\b[^>]*(src|href)="(https?:)?//`)
	for path, text := range sourcesOf(t, ".html") {
		assert.Empty(t, forbidden.FindString(text), path)
	}
}

func TestPasswordFieldsAreMaskedAndSuitPasswordManagers(t *testing.T) {
	passwordField := regexp.MustCompile(`<input [^>]*name="(password|new_password|again)"[^>]*>`)
	fields := 0
	for path, text := range sourcesOf(t, ".html") {
		for _, field := range passwordField.FindAllString(text, -1) {
			assert.Contains(t, field, `type="password"`, path)
			assert.Regexp(t, `autocomplete="(current|new)-password"`, field, path)
			fields++
		}
	}
	assert.NotZero(t, fields)
}

func TestNoOtherOriginMayReadAnAnswerOrRunItAsAScript(t *testing.T) {
	t.Parallel()
	hub := startHub(t, testOptions(t, ""))
	for _, path := range hub.everyPath() {
		for _, method := range []string{http.MethodGet, http.MethodPost, http.MethodOptions} {
			_, header := hub.ask(method, path+"?callback=steal", "Origin", "https://other.example.test")
			assert.Empty(t, header.Get("Access-Control-Allow-Origin"), path)
			if !strings.HasPrefix(path, "/assets/") {
				assert.NotContains(t, header.Get("Content-Type"), "javascript", path)
			}
		}
	}
}

func TestEachCookieIsGuardedAndEachPageOffersSignOut(t *testing.T) {
	t.Parallel()
	hub := startHub(t, testOptions(t, "public_url = 'https://sso.example.test'"))
	hub.addUser("ann", "Ann")
	_, err := hub.admin.SetAdminRoles(t.Context(), &admin.SetAdminRolesRequest{Login: "ann", Role: []string{"auditor"}})
	require.NoError(t, err)
	routes, err := hub.routes()
	require.NoError(t, err)
	browser := webtest.New(routes)
	browser.SignIn("/login", "ann", secret)
	for _, path := range []string{"/", "/account", "/account/credentials", "/console", "/console/users"} {
		assert.Contains(t, browser.Get(path).Body, `action="/logout"`, path)
	}
	require.Contains(t, browser.Cookies, "__Host-signhub")
	for name, cookie := range browser.Cookies {
		assert.True(t, strings.HasPrefix(name, "__Host-"), name)
		assert.True(t, cookie.Secure && cookie.HttpOnly && cookie.SameSite == http.SameSiteLaxMode, name)
		assert.Less(t, len(name+cookie.Value), 1024, name)
	}
}

func TestANewHubHasNoAccountAndSoundPasswordRules(t *testing.T) {
	t.Parallel()
	hub := startHub(t, testOptions(t, ""))
	users, err := hub.admin.ListUsers(t.Context(), &admin.ListUsersRequest{})
	require.NoError(t, err)
	assert.Empty(t, users.ListUsersResult.User)
	apps, err := hub.admin.ListApps(t.Context(), nil)
	require.NoError(t, err)
	assert.Empty(t, apps.ListAppsResult.App)

	assert.Zero(t, hub.rules.Policy.Current().Password.MaxAge)
	hub.addUser("ann", "Ann")
	setPassword := func(password string) string {
		return faultCode(hub.admin.SetPassword(t.Context(), &admin.SetPasswordRequest{Login: "ann", Password: password}))
	}
	assert.Equal(t, "InvalidRequest", setPassword("vq8#Lz2"))
	for _, password := range []string{"vqhxlzwp", "73059184620", "春眠不觉晓处处闻", strings.Repeat("vqhx lzwp ", 7) + "end"} {
		assert.Empty(t, setPassword(password), password)
	}
	ann, err := hub.rules.Identity.User(actor.Local(), "ann")
	require.NoError(t, err)
	assert.Regexp(t, `^\$argon2id\$v=19\$m=19456,t=2,`, ann.Password.Hash)
}
