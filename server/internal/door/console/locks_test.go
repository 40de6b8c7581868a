package console_test

import (
	"net/http"
	"testing"

	"github.com/google/uuid"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/authn"
	"github.com/signhub/signhub/internal/domain/paging"
)

func TestTheLocksPageShowsAndLiftsLocks(t *testing.T) {
	f := newFixture(t)
	for range 5 {
		for _, login := range []string{"ann", "a-mistyped-password"} {
			_, err := f.SignIn.StartSession(t.Context(), authn.Attempt{}, f.Passwords.Proof(login, "wrong"), uuid.Nil)
			require.Error(t, err)
		}
	}
	root := f.root()
	page := root.Get("/console/locks").Body
	assert.Contains(t, page, ">ann<")
	assert.Contains(t, page, "a name that nobody has")
	assert.NotContains(t, page, "a-mistyped-password")

	locks, err := f.Locks.List(actor.Local(), paging.Request{})
	require.NoError(t, err)
	for _, lock := range locks.Items {
		assert.Less(t, root.submit("/console/locks", "lift", "arg", lock.ID).Status, http.StatusBadRequest)
	}
	assert.NotContains(t, root.Get("/console/locks").Body, "Refused from one place")
}
