package browser_test

import (
	"errors"
	"net/http"
	"net/url"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/fault"
)

func TestAFailureShowsItsStatusButNotItsCause(t *testing.T) {
	f := newFixture(t)
	for status, err := range map[int]error{
		http.StatusInternalServerError: errors.New("a private cause"),
		http.StatusServiceUnavailable:  fault.New(fault.Unavailable, "a private cause"),
	} {
		reply := f.get("/", func(w http.ResponseWriter, r *http.Request) { f.site.Fail(w, r, err) })
		require.Equal(t, status, reply.Status)
		require.Contains(t, reply.Body, "Sign-in is unavailable")
		require.NotContains(t, reply.Body, "private")
	}
}

func TestRelayEscapesItsFields(t *testing.T) {
	f := newFixture(t)
	reply := f.get("/", func(w http.ResponseWriter, r *http.Request) {
		f.site.Relay(w, r, "https://hr.example/acs", url.Values{"state": {`"><b>`}})
	})
	require.Contains(t, reply.Body, `action="https://hr.example/acs"`)
	require.Equal(t, `"><b>`, reply.Find(`name="state" value="(.*?)"`))
}

func TestARedirectIsNeitherCachedNorPassedOnAsAReferrer(t *testing.T) {
	f := newFixture(t)
	reply := f.get("/", func(w http.ResponseWriter, r *http.Request) { f.site.Redirect(w, r, "/next") })
	require.Equal(t, "no-store", reply.Header.Get("Cache-Control"))
	require.Equal(t, "no-referrer", reply.Header.Get("Referrer-Policy"))
	require.Equal(t, http.StatusSeeOther, f.browser.Post("/").Status)
}
