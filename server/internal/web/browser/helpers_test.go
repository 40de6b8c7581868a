package browser_test

import (
	"net/http"
	"testing"

	"github.com/google/uuid"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/authn"
	"github.com/signhub/signhub/internal/domain/origin"
	"github.com/signhub/signhub/internal/domain/session"
	"github.com/signhub/signhub/internal/testkit/coretest"
	"github.com/signhub/signhub/internal/testkit/webtest"
	"github.com/signhub/signhub/server/internal/testkit/doortest"
	"github.com/signhub/signhub/server/internal/web/browser"
	"github.com/signhub/signhub/store"
)

const sessionCookie = "__Host-signhub"

// A fixture is a site with the user ann, who may enter hr and wiki but not vault, and one browser.
type fixture struct {
	*coretest.Hub
	t       *testing.T
	site    browser.Site
	browser *webtest.Browser
}

func newFixture(t *testing.T) *fixture {
	t.Parallel()
	h := coretest.New(t)
	for _, id := range []string{"hr", "wiki", "vault"} {
		h.AddApp(id)
	}
	h.AddUser("ann", "Ann")
	h.Grant("ann", "hr")
	h.Grant("ann", "wiki")
	return &fixture{Hub: h, t: t, site: doortest.Site(h), browser: webtest.New(nil)}
}

// get has the browser ask for a path, which the handler serves.
func (f *fixture) get(path string, handler http.HandlerFunc) webtest.Reply {
	f.browser.Handler = handler
	return f.browser.Get(path)
}

func (f *fixture) visitor() (visitor *browser.Visitor) {
	f.get("/", func(_ http.ResponseWriter, r *http.Request) { visitor = f.site.Visitor(r) })
	return visitor
}

func (f *fixture) setCookie(signedIn authn.SignedIn) (visitor *browser.Visitor) {
	f.get("/", func(w http.ResponseWriter, r *http.Request) { visitor = f.site.SetSessionCookie(w, r, signedIn) })
	return visitor
}

// signIn signs ann in by password, within the browser's session if it has one.
func (f *fixture) signIn() *browser.Visitor {
	var before uuid.UUID
	if visitor := f.visitor(); visitor != nil {
		before = visitor.SID
	}
	proof := f.Passwords.Proof("ann", coretest.Password)
	signedIn, err := f.SignIn.StartSession(f.t.Context(), authn.Attempt{}, proof, before)
	require.NoError(f.t, err)
	return f.setCookie(signedIn)
}

// signInWithKey gives the browser a session of ann's that is bound to a device key.
func (f *fixture) signInWithKey() *browser.Visitor {
	user, err := f.Identity.User(actor.Local(), "ann")
	require.NoError(f.t, err)
	bound := session.Authentication{Method: "device", Level: 1, Constraints: &session.Constraints{KeyBound: true}}
	live := f.Sessions.NewSession(user, bound, origin.Origin{})
	require.NoError(f.t, f.DB.Update(func(tx *store.Tx) error {
		f.Sessions.Start(tx, live, user)
		return nil
	}))
	return f.setCookie(authn.SignedIn{Session: live, User: user})
}
