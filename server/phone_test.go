package server

import (
	"net/http"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/testkit/webtest"
)

func TestAPhoneIsChangedOnlyAfterAFreshSignInAtTheHighestLevel(t *testing.T) {
	const page = "/account/credentials"
	hub, codes := startWithGateway(t)
	hub.addUser("ann", "Ann")
	routes, err := hub.routes()
	require.NoError(t, err)
	signedIn := func(login string) *webtest.Browser {
		b := webtest.New(routes)
		b.SignIn("/login", login, secret)
		return b
	}
	change := func(b *webtest.Browser, phone string) string {
		return b.Post(page, "csrf", b.Get("/account").CSRF("/account"), "do", "phone", "phone", phone).Location
	}
	phoneOf := func(login string) string {
		user, err := hub.rules.Identity.User(actor.Local(), login)
		require.NoError(t, err)
		return user.Phone
	}

	require.Contains(t, change(signedIn("wei"), "555 0101"), "level=2", "a password alone, where there is a phone")
	require.Equal(t, "+86 138 1234", phoneOf("wei"))

	stale := signedIn("ann")
	for range 10 {
		hub.clock.Advance(time.Minute)
		require.Equal(t, http.StatusOK, stale.Get("/account").Status)
	}
	require.Contains(t, change(stale, "555 0101"), "/login?")
	require.Empty(t, phoneOf("ann"))

	fresh := signedIn("ann")
	require.Empty(t, change(fresh, "+86 138 1234"))
	require.Empty(t, phoneOf("ann"), "it has not been confirmed")
	fresh.Post(page, "csrf", fresh.Get("/account").CSRF("/account"), "do", "confirm_phone", "code", <-codes)
	require.Equal(t, "+86 138 1234", phoneOf("ann"))
}
