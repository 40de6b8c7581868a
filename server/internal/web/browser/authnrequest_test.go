package browser_test

import (
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/server/internal/web/browser"
)

type request = browser.AuthnRequest[string]

// run returns the results of Run at an address, and the query of the sign-in page that it leads to, if any.
func (f *fixture) run(a request, address string) (visitor *browser.Visitor, signIn url.Values, err error) {
	reply := f.get(address, func(w http.ResponseWriter, r *http.Request) { visitor, err = a.Run(f.site, w, r) })
	location, parseErr := url.Parse(reply.Location)
	require.NoError(f.t, parseErr)
	return visitor, location.Query(), err
}

func (f *fixture) read(address string) (a request, status int) {
	reply := f.get(address, func(w http.ResponseWriter, r *http.Request) {
		a, _ = browser.ReadAuthnRequest[string](f.site, w, r)
	})
	return a, reply.Status
}

func TestAPendingRequestOpensOnlyUnalteredAtItsOwnPathAndInTime(t *testing.T) {
	f := newFixture(t)
	address := request{Path: "/door", AppID: "hr", Request: "state"}.Address(f.site)
	require.True(t, strings.HasPrefix(address, "/door?errand="))
	opened, _ := f.read(address)
	require.Equal(t, "state", opened.Request)
	for _, bad := range []string{"/door", address + "AAAA", strings.Replace(address, "/door", "/other", 1)} {
		_, status := f.read(bad)
		require.Equal(t, http.StatusBadRequest, status, bad)
	}
	f.Clock.Advance(30 * time.Minute)
	_, status := f.read(address)
	require.Equal(t, http.StatusBadRequest, status)
}

func TestAPassiveRequestIsRefusedAndNeverPrompts(t *testing.T) {
	f := newFixture(t)
	passive := func(appID string, maxAge *time.Duration) error {
		visitor, signIn, err := f.run(request{Path: "/door", AppID: appID, Passive: true, MaxAge: maxAge}, "/door")
		require.Empty(t, signIn)
		require.Equal(t, err == nil, visitor != nil)
		return err
	}
	require.Equal(t, browser.ErrPromptNeeded, passive("hr", nil))
	f.signIn()
	require.NoError(t, passive("hr", nil))
	require.True(t, fault.Is(passive("vault", nil), fault.AccessDenied))
	require.Equal(t, browser.ErrPromptNeeded, passive("hr", new(time.Duration)))
	f.AddApp("pay", "min_level=2")
	f.Grant("ann", "pay")
	require.Equal(t, browser.ErrPromptNeeded, passive("pay", nil))
}

func TestASignInThatHasReachedMaxAgeMustBeMadeAgain(t *testing.T) {
	f := newFixture(t)
	f.signIn()
	a := request{Path: "/door", AppID: "hr", MaxAge: new(time.Minute)}
	f.Clock.Advance(time.Minute - time.Second)
	visitor, _, _ := f.run(a, "/door")
	require.NotNil(t, visitor)
	f.Clock.Advance(time.Second)
	visitor, signIn, _ := f.run(a, "/door")
	require.Nil(t, visitor)
	require.Equal(t, "1", signIn.Get("again"))
}

func TestMaxAgeZeroIsMetOnlyByASignInMadeForTheRequest(t *testing.T) {
	f := newFixture(t)
	f.signIn()
	_, signIn, _ := f.run(request{Path: "/door", AppID: "hr", MaxAge: new(time.Duration)}, "/door")
	asked, _ := f.read(signIn.Get("next"))
	visitor, _, _ := f.run(asked, "/door")
	require.Nil(t, visitor, "the person came straight back")
	f.signIn()
	visitor, _, _ = f.run(asked, "/door")
	require.NotNil(t, visitor)
}

func TestAKeyBoundSessionNeedsItsOwnFreshPassForEachEntry(t *testing.T) {
	f := newFixture(t)
	enters := func(address string) bool {
		visitor, _, _ := f.run(request{Path: "/door", AppID: "hr"}, address)
		return visitor != nil
	}
	require.Equal(t, "/door", f.site.WithPass("/door", f.signIn()))
	other := f.signInWithKey()
	own := f.signInWithKey()
	require.False(t, enters("/door"))
	require.False(t, enters(f.site.WithPass("/door", other)))
	address := f.site.WithPass("/door", own)
	require.True(t, enters(address))
	require.False(t, enters(address))
	address = f.site.WithPass("/door", own)
	f.Clock.Advance(time.Minute)
	require.NotNil(t, f.visitor())
	require.False(t, enters(address))
}
