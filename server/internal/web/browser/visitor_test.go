package browser_test

import (
	"net/http"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/authn"
	"github.com/signhub/signhub/internal/domain/session"
)

func TestACookieFromAnotherNetworkIsRefusedAndItsSessionGoesOn(t *testing.T) {
	f := newFixture(t)
	refused := func() (is bool) {
		f.get("/", func(_ http.ResponseWriter, r *http.Request) { is = f.site.HoldsRefusedCookie(r) })
		return is
	}
	require.False(t, refused())
	f.signIn()
	home := f.browser.Address
	f.browser.Address = "198.51.100.1"
	require.Nil(t, f.visitor())
	require.True(t, refused())
	require.Equal(t, []string{"refused.credential"}, f.Refusals())
	f.browser.Address = home
	require.Equal(t, "ann", f.visitor().Login)
	require.False(t, refused())
}

func TestAnEarlierCookieGainsNothingByALaterSignIn(t *testing.T) {
	f := newFixture(t)
	first := f.signIn()
	earlier := f.browser.Copy()
	require.Equal(t, first.SID, f.signIn().SID)
	require.NotNil(t, f.visitor())
	f.browser = earlier
	require.Nil(t, f.visitor())
}

func TestAKeyBoundCookieLastsOneCacheTimeoutThoughItsSessionLives(t *testing.T) {
	f := newFixture(t)
	visitor := f.signInWithKey()
	for range 2 {
		require.NotNil(t, f.visitor())
		f.Clock.Advance(f.Policy.Current().Clocks.CacheTimeout / 2)
		require.NotNil(t, f.Sessions.VisitProved(visitor.SID, 0))
	}
	require.Nil(t, f.visitor())
}

func TestRequireVisitorSendsStrangersAndDisabledUsersToSignIn(t *testing.T) {
	f := newFixture(t)
	page := func(w http.ResponseWriter, r *http.Request) {
		if visitor, _ := f.site.RequireVisitor(w, r); visitor != nil {
			f.site.ShowMessage(w, r, http.StatusOK, visitor, "sign_out", visitor.Name)
		}
	}
	require.Equal(t, "/login", f.get("/", page).Location)
	require.Equal(t, "/login?next=%2Faccount%3Fa%3Db", f.get("/account?a=b", page).Location)
	f.signIn()
	f.SetUser("ann", "name=Annie")
	require.Contains(t, f.get("/", page).Body, "signed in as Annie")
	f.SetUser("ann", "disabled=true")
	require.Equal(t, "/login", f.get("/", page).Location)
}

func TestAHandOffOpensOneApplicationForAMinuteAndNoPage(t *testing.T) {
	f := newFixture(t)
	live := f.StartSession("ann")
	handOff := func(appID string) {
		f.get("/", func(w http.ResponseWriter, r *http.Request) {
			f.site.SetHandOffCookie(w, r, session.HandOff{SessionID: live.ID, AppID: appID})
		})
	}
	opens := func(appID string) bool {
		visitor, _, _ := f.run(request{Path: "/door", AppID: appID}, "/door")
		return visitor != nil
	}
	handOff("vault")
	f.get("/", func(_ http.ResponseWriter, r *http.Request) {
		require.Nil(t, f.site.HandOffVisitor(r, "vault"), "there is no grant")
	})
	handOff("hr")
	require.True(t, opens("hr"))
	require.False(t, opens("wiki"))
	require.Nil(t, f.visitor())
	f.browser.Cookies[sessionCookie] = &http.Cookie{Name: sessionCookie, Value: f.browser.Cookies["__Host-signhub_guest"].Value}
	require.Nil(t, f.visitor(), "one cookie cannot stand in for another")
	f.Clock.Advance(time.Minute)
	require.False(t, opens("hr"))
}

// A user can be disabled between the reading of their session and that of their record.
func TestRequireVisitorRefusesADisabledUserWhoseSessionIsStillLive(t *testing.T) {
	f := newFixture(t)
	f.setCookie(authn.SignedIn{Session: f.StartSession("ann"), User: f.AddUser("bob", "Bob", "disabled=true")})
	require.NotNil(t, f.visitor())
	reply := f.get("/", func(w http.ResponseWriter, r *http.Request) { f.site.RequireVisitor(w, r) })
	require.Equal(t, "/login", reply.Location)
}
