package outbound_test

import (
	"net/http"
	"net/http/httptest"
	"net/url"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/adapter/outbound"
)

func serve(t *testing.T, handler http.HandlerFunc) *httptest.Server {
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	return server
}

func TestCheckAllowsPlainHTTPOnlyOnLoopback(t *testing.T) {
	for _, good := range []string{"https://sms.example.test/send", "http://127.0.0.1:8080", "http://[::1]/"} {
		assert.NoError(t, outbound.Check(good), good)
	}
	for _, bad := range []string{"", "https://", "http://sms.example.test", "ftp://127.0.0.1", "https://a b"} {
		assert.ErrorContains(t, outbound.Check(bad), "expected an https URL", bad)
	}
}

func TestARedirectIsNeverFollowedAndSatisfiesOnlyNotify(t *testing.T) {
	elsewhere := serve(t, func(http.ResponseWriter, *http.Request) { assert.Fail(t, "the redirect was followed") })
	server := serve(t, http.RedirectHandler(elsewhere.URL, http.StatusTemporaryRedirect).ServeHTTP)
	assert.ErrorContains(t, outbound.Post(t.Context(), server.URL, http.Header{}, "x"), "answered HTTP 307")
	assert.NoError(t, outbound.Notices{}.Notify(t.Context(), server.URL, nil))
}

func TestNotifyPostsAFormAndGetsWithoutOne(t *testing.T) {
	heard := make(chan string, 1)
	server := serve(t, func(_ http.ResponseWriter, r *http.Request) { heard <- r.Method + " " + r.PostFormValue("sid") })
	require.NoError(t, outbound.Notices{}.Notify(t.Context(), server.URL, url.Values{"sid": {"a&b"}}))
	assert.Equal(t, "POST a&b", <-heard)
	require.NoError(t, outbound.Notices{}.Notify(t.Context(), server.URL, nil))
	assert.Equal(t, "GET ", <-heard)
}

func TestAnErrorQuotesNeitherTheURLNorTheAnswer(t *testing.T) {
	refusing := serve(t, func(w http.ResponseWriter, _ *http.Request) { http.Error(w, "hunter2", http.StatusBadRequest) })
	hangingUp := serve(t, func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) })
	for address, want := range map[string]string{
		refusing.URL + "/?key=hunter2":    "answered HTTP 400",
		hangingUp.URL + "/?key=hunter2":   "EOF",
		refusing.URL + "/%zz?key=hunter2": "malformed",
	} {
		err := outbound.Notices{}.Notify(t.Context(), address, nil)
		require.ErrorContains(t, err, want)
		assert.NotContains(t, err.Error(), "hunter2")
	}
}
