package console_test

import (
	"net/http"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/actor"
)

func (f *fixture) annHasAPassword() bool {
	ann, err := f.Identity.User(actor.Local(), "ann")
	require.NoError(f.t, err)
	return ann.HasPassword()
}

func TestAPromotionThatClearsCredentialsSaysSo(t *testing.T) {
	f := newFixture(t)
	f.signIn("desk", "password", actor.UserAdmin).submit(annsPage, "reset", "password", "a phrase for the help desk")
	root := f.root()
	assert.Contains(t, root.Get(annsPage).Body, "May be able to sign in as this user: desk.")

	next := root.submit(annsPage, "roles", "security-admin", "true").Header.Get("Location")
	assert.Contains(t, root.Get(next).Body, "The promotion has cleared")
	assert.False(t, f.annHasAPassword())
	next = root.submit(next, "reset", "password", "a phrase for Ann alone").Header.Get("Location")
	assert.NotContains(t, root.Get(next).Body, "The promotion has cleared")
}

func TestCredentialsAreClearedAndEverySessionIsEndedByAButton(t *testing.T) {
	f := newFixture(t)
	desk := f.signIn("desk", "password", actor.UserAdmin)
	desk.submit(annsPage, "clear", "sure", "true")
	assert.False(t, f.annHasAPassword())

	assert.Equal(t, http.StatusForbidden, desk.submit("/console/sessions", "end-all", "sure", "true").Status)
	require.Equal(t, http.StatusOK, desk.Get("/console").Status)
	f.root().submit("/console/sessions", "end-all", "sure", "true")
	assert.NotEqual(t, http.StatusOK, desk.Get("/console").Status)
}
