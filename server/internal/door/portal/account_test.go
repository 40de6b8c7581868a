package portal_test

import (
	"net/http"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/authn"
	"github.com/signhub/signhub/internal/domain/origin"
	"github.com/signhub/signhub/internal/testkit/coretest"
	"github.com/signhub/signhub/internal/testkit/webtest"
	"github.com/signhub/signhub/server/internal/testkit/doortest"
)

func TestPasswordsAreChangedAtSignInAndInTheAccount(t *testing.T) {
	hub, mux := coretest.New(t), http.NewServeMux()
	mux.Handle("/", doortest.Mount(t, hub, doortest.Portal(hub)))
	hub.AddApp("hr")
	hub.Grant("everyone", "hr")
	hub.AddUser("wei", "Wei", "must_change_password=true")
	hub.AddUser("ann", "Ann")
	const first, second, third = coretest.Password, "a second phrase", "a third phrase"
	b := webtest.New(mux)
	renew := func(password, next, again string) webtest.Reply {
		return b.Post("/login?next=/account", "csrf", b.Get("/login").CSRF("/login"), "login", "wei", "password", password, "new_password", next, "again", again)
	}
	_, err := hub.SignIn.Login(t.Context(), authn.Attempt{AppID: "hr"}, hub.Passwords.Proof("wei", first))
	require.ErrorContains(t, err, "PasswordExpired")
	require.Contains(t, renew(first, "", "").Body, "Choose a new password")
	require.Contains(t, renew(first, second, third).Body, "differ")
	require.Contains(t, renew(first, "password1", "password1").Body, "too easy")
	require.Contains(t, renew(first, first, first).Body, "recently")
	require.Contains(t, renew("wrong", second, second).Body, "present password is wrong")
	require.Equal(t, "/login?next=%2Faccount", b.Get("/account").Header.Get("Location"))
	require.Equal(t, "/account", renew(first, second, second).Header.Get("Location"))
	for _, next := range []string{"//evil.test", "/%5Cevil.test", "https://evil.test", "/a/..//evil.test", "/%09/evil.test"} {
		require.Equal(t, "/", b.Get("/login?next="+next).Header.Get("Location"))
	}

	elsewhere := func(password string) *webtest.Browser {
		other := webtest.New(mux)
		other.SignIn("/login", "wei", password)
		require.Equal(t, http.StatusOK, other.Get("/account").Status)
		return other
	}
	post := func(fields ...string) webtest.Reply {
		return b.Post("/account", append(fields, "csrf", b.Get("/account").CSRF("/account"))...)
	}
	other := elsewhere(second)
	require.Equal(t, http.StatusForbidden, b.Post("/account", "password", second, "new_password", third, "again", third).Status)
	require.Contains(t, post("password", second, "new_password", third, "again", third+"!").Body, "differ")
	require.Contains(t, post("password", second, "new_password", "", "again", "").Body, "differ")
	require.Contains(t, post("password", second, "new_password", first, "again", first).Body, "recently")
	require.Equal(t, http.StatusSeeOther, post("password", second, "new_password", third, "again", third).Status)
	require.Equal(t, http.StatusFound, other.Get("/account").Status)
	require.Contains(t, b.Get("/account").Body, "Refused")

	other, anns := elsewhere(third), hub.Login("ann", "hr", origin.Origin{})
	post("do", "end", "session", anns.Sign.SessionID.String())
	require.NotNil(t, hub.Sessions.Visit(anns.Sign.SessionID, 0))
	post("do", "end", "session", b.Get("/account").Find(`name="session" value="([^"]+)"`))
	require.Equal(t, http.StatusFound, other.Get("/account").Status)

	hub.SetPolicy("password.max_age=90d")
	hub.Clock.Advance(90 * 24 * time.Hour)
	require.Contains(t, renew(third, "", "").Body, "Choose a new password")
	for range 5 {
		renew("wrong", "", "")
	}
	require.Equal(t, http.StatusTooManyRequests, renew(third, "", "").Status)
	require.NoError(t, hub.SignIn.Unlock(actor.Local(), "wei"))
	require.Equal(t, http.StatusForbidden, renew(third, "", "").Status)
}
