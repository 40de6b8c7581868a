package portal_test

import (
	"net/http"
	"net/url"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/origin"
	"github.com/signhub/signhub/internal/testkit/webtest"
)

// handOff returns the address that a program of ann's would open.
func (f *fixture) handOff() string {
	ticket, err := f.Sessions.IssueHandOff(f.Login("ann", "hr", origin.Origin{}).Sign, "hr", wanted)
	require.NoError(f.t, err)
	return "/enter?ticket=" + url.QueryEscape(ticket)
}

func TestAHandOffWorksOnceAndOpensOnlyItsApplication(t *testing.T) {
	f := newFixture(t)
	address := f.handOff()
	b := webtest.New(f.mux)
	require.Equal(t, wanted, b.Get(address).Location)
	require.Equal(t, "ann", redeem(t, f.Hub, b.Get(loginPath("hr", wanted))).Sign.Login)
	require.False(t, signedIn(b))
	for _, path := range []string{
		loginPath("pay", "https://pay.example/"), loginPath("hr", wanted) + "&again=1", loginPath("hr", wanted) + "&level=1",
	} {
		require.Empty(t, b.Get(path).Location, path)
	}
	require.Contains(t, b.Get(address).Body, "This link no longer works")
}

func TestAHandOffIsRefusedFromASiteAndInSomeoneElsesBrowser(t *testing.T) {
	f := newFixture(t)
	for header, value := range map[string]string{"Sec-Fetch-Site": "cross-site", "Referer": "https://other.test/"} {
		b := webtest.New(f.mux)
		b.Header.Set(header, value)
		require.Equal(t, http.StatusBadRequest, b.Get(f.handOff()).Status, header)
		require.Empty(t, b.Cookies, header)
	}
	f.AddUser("bob", "Bob")
	bob := webtest.New(f.mux)
	bob.SignIn("/login", "bob", password)
	require.Contains(t, bob.Get(f.handOff()).Body, "This browser is signed in as Bob")
}

func TestABrowsersOwnSessionOutranksAHandOff(t *testing.T) {
	f := newFixture(t)
	f.AddUser("bob", "Bob")
	f.Grant("bob", "hr")
	b := webtest.New(f.mux)
	require.Equal(t, wanted, b.Get(f.handOff()).Location)
	b.SignIn("/login", "bob", password)
	require.Equal(t, "bob", redeem(t, f.Hub, b.Get(loginPath("hr", wanted))).Sign.Login)
}
