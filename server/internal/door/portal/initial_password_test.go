package portal_test

import (
	"net/http"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/signhub/signhub/internal/testkit/coretest"
	"github.com/signhub/signhub/internal/testkit/webtest"
	"github.com/signhub/signhub/server/internal/testkit/doortest"
)

func TestAnInitialPasswordThatHasExpiredCannotEvenBeChanged(t *testing.T) {
	t.Parallel()
	hub := coretest.New(t)
	hub.AddUser("wei", "Wei", "must_change_password=true")
	hub.Clock.Advance(7 * 24 * time.Hour)
	b := webtest.New(doortest.Mount(t, hub, doortest.Portal(hub)))
	for _, next := range []string{"", "a second phrase"} {
		reply := b.Post("/login", "csrf", b.Get("/login").CSRF("/login"),
			"login", "wei", "password", coretest.Password, "new_password", next, "again", next)
		assert.Equal(t, http.StatusForbidden, reply.Status)
		assert.Contains(t, reply.Body, "Ask your administrator for a new one")
	}
}
