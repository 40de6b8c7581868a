package browser_test

import (
	"bytes"
	"errors"
	"mime/multipart"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/testkit/webtest"
	"github.com/signhub/signhub/server/internal/web/browser"
)

func TestAFormNeedsItsOwnTokenItsOwnOriginAndABoundedBody(t *testing.T) {
	f := newFixture(t)
	tokenFor := func(action string) (token string) {
		f.get("/", func(w http.ResponseWriter, r *http.Request) { token = f.site.FormCookie(w, r).CSRF(action) })
		return token
	}
	// Each way of posting reports whether the form was accepted.
	plain := func(token, padding string) (accepted bool) {
		f.browser.Handler = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			accepted = browser.Posted(w, r, f.site.SentFormCookie(r), "save")
		})
		f.browser.Post("/", "csrf", token, "padding", padding)
		return accepted
	}
	withFile := func(token, padding string) (accepted bool) {
		f.browser.Handler = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			accepted = browser.PostedFile(w, r, f.site.SentFormCookie(r), "save", 10)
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
		f.browser = webtest.New(nil)
		assert.False(t, post(foreign, ""), "%s: no cookie", name)
		own := tokenFor("save")
		assert.False(t, post(foreign, ""), "%s: another browser's token", name)
		assert.False(t, post("", ""), "%s: no token", name)
		assert.False(t, post(tokenFor("delete"), ""), "%s: another action's token", name)
		assert.False(t, post(own, strings.Repeat("a", 65<<10)), "%s: too long", name)
		for header, value := range map[string]string{"Sec-Fetch-Site": "same-site", "Origin": "https://other.test"} {
			f.browser.Header.Set(header, value)
			assert.False(t, post(own, ""), "%s: %s", name, header)
			f.browser.Header.Del(header)
		}
		assert.True(t, post(own, ""), name)
	}
}
