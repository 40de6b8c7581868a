package browser_test

import (
	"bytes"
	"errors"
	"maps"
	"mime/multipart"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/cookie"
	"github.com/signhub/signhub/internal/testkit/webtest"
	"github.com/signhub/signhub/server/internal/web/browser"
)

func TestAFormNeedsItsOwnTokenItsOwnOriginAndABoundedBody(t *testing.T) {
	f := newFixture(t)
	var own *cookie.Cookie
	tokenFor := func(action string) string {
		f.get("/", func(w http.ResponseWriter, r *http.Request) { own = f.site.FormCookie(w, r) })
		return own.CSRF(action)
	}
	// Each way of posting reports whether the form was accepted.
	plain := func(token, padding string) (accepted bool) {
		f.browser.Handler = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			accepted = f.site.PostedBeforeSignIn(w, r, "save")
		})
		f.browser.Post("/", "csrf", token, "padding", padding)
		return accepted
	}
	withFile := func(token, padding string) (accepted bool) {
		f.browser.Handler = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			accepted = browser.PostedFile(w, r, own, "save", 10)
		})
		var body bytes.Buffer
		form := multipart.NewWriter(&body)
		require.NoError(t, errors.Join(form.WriteField("csrf", token), form.WriteField("padding", padding), form.Close()))
		r := httptest.NewRequest(http.MethodPost, "/", &body)
		r.Header.Set("Content-Type", form.FormDataContentType())
		f.browser.Do(r)
		return accepted
	}
	for name, post := range map[string]func(token, padding string) bool{"plain": plain, "with a file": withFile} {
		foreign := tokenFor("save")
		f.browser, own = webtest.New(nil), nil
		assert.False(t, post(foreign, ""), "%s: no cookie", name)
		good := tokenFor("save")
		assert.False(t, post(foreign, ""), "%s: another browser's token", name)
		assert.False(t, post("", ""), "%s: no token", name)
		assert.False(t, post(tokenFor("delete"), ""), "%s: another action's token", name)
		assert.False(t, post(good, strings.Repeat("a", 65<<10)), "%s: too long", name)
		for header, value := range map[string]string{"Sec-Fetch-Site": "same-site", "Origin": "https://other.test"} {
			f.browser.Header.Set(header, value)
			assert.False(t, post(good, ""), "%s: %s", name, header)
			f.browser.Header.Del(header)
		}
		assert.True(t, post(good, ""), name)
	}
}

func TestTheFormsOfTabsThatOpenedTogetherAreAllGood(t *testing.T) {
	f := newFixture(t)
	var tokens []string
	open := func() {
		f.get("/", func(w http.ResponseWriter, r *http.Request) {
			tokens = append(tokens, f.site.FormCookie(w, r).CSRF("save"))
		})
	}
	jar := map[string]*http.Cookie{}
	for range 12 {
		f.browser = webtest.New(nil)
		open()
		maps.Copy(jar, f.browser.Cookies)
	}
	f.browser.Cookies = jar
	for _, token := range tokens {
		f.get("/", func(_ http.ResponseWriter, r *http.Request) { assert.True(t, f.site.GaveFormToken(r, "save", token)) })
	}

	f.browser.Address = "198.51.100.1"
	open()
	assert.Len(t, f.browser.Cookies, 2, "cookies that are no good on this network must not pile up")
}
