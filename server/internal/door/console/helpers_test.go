package console_test

import (
	"bytes"
	"errors"
	"io"
	"mime/multipart"
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/authn"
	"github.com/signhub/signhub/internal/domain/origin"
	"github.com/signhub/signhub/internal/domain/session"
	"github.com/signhub/signhub/internal/testkit/coretest"
	"github.com/signhub/signhub/internal/testkit/webtest"
	"github.com/signhub/signhub/server/internal/door"
	"github.com/signhub/signhub/server/internal/door/cas"
	"github.com/signhub/signhub/server/internal/door/console"
	"github.com/signhub/signhub/server/internal/door/oidc"
	"github.com/signhub/signhub/server/internal/door/soap"
	"github.com/signhub/signhub/server/internal/testkit/doortest"
	"github.com/signhub/signhub/store"
)

// A fixture is a console with the application hr, the user ann, and no administrator.
type fixture struct {
	*coretest.Hub
	t   *testing.T
	mux *http.ServeMux
}

func newFixture(t *testing.T, changes ...func(*console.Config)) *fixture {
	t.Parallel()
	h := coretest.New(t)
	protocols := []door.Door{soap.New(soap.Config{}), oidc.New(oidc.Config{}), cas.New(cas.Config{})}
	cfg := console.Config{
		Site: doortest.Site(h), Admin: soap.AdminService(doortest.AdminConfig(h)), SignIn: h.SignIn,
		Policy: h.Policy, Identity: h.Identity, Audit: h.Audit, Sync: h.Sync, Backups: h.Backups, Protocols: protocols,
	}
	for _, change := range changes {
		change(&cfg)
	}
	mux := doortest.Mount(t, h, append(protocols, console.New(cfg))...)
	h.AddApp("hr", "return_url=https://hr.example/")
	h.AddUser("ann", "Ann", "group=staff")
	return &fixture{Hub: h, t: t, mux: mux}
}

// A tab is a signed-in browser.
type tab struct{ *webtest.Browser }

// signIn adds a user with the roles, and gives a browser a session of theirs by the method, at level 1.
func (f *fixture) signIn(login, method string, roles ...actor.Role) tab {
	f.AddUser(login, login)
	user, err := f.Identity.SetAdminRoles(actor.Local(), login, roles)
	require.NoError(f.t, err)
	live := f.Sessions.NewSession(user.User, session.Authentication{Method: method, Level: 1}, origin.Origin{})
	require.NoError(f.t, f.DB.Update(func(tx *store.Tx) error {
		f.Sessions.Start(tx, live, user.User)
		return nil
	}))
	b := webtest.New(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		doortest.Site(f.Hub).SetSessionCookie(w, r, authn.SignedIn{Session: live, User: user.User})
	}))
	b.Get("/")
	b.Handler = f.mux
	return tab{b}
}

func (f *fixture) root() tab { return f.signIn("root", "password", actor.Roles()...) }

// token reads the console's CSRF token from the one form that every administrator has.
func (b tab) token() string {
	return b.Get("/console/audit").Find(`name="csrf" value="([^"]*)"><input type="hidden" name="do"`)
}

func (b tab) submit(path, formID string, fields ...string) webtest.Reply {
	return b.Post(path, append(fields, "do", formID, "csrf", b.token())...)
}

// upload submits a form with its field "file".
func (b tab) upload(t *testing.T, path, token, formID, content string) webtest.Reply {
	var body bytes.Buffer
	form := multipart.NewWriter(&body)
	file, err := form.CreateFormFile("file", "upload")
	require.NoError(t, err)
	_, err = io.WriteString(file, content)
	require.NoError(t, errors.Join(err, form.WriteField("do", formID), form.WriteField("csrf", token), form.Close()))
	r := httptest.NewRequest(http.MethodPost, path, &body)
	r.Header.Set("Content-Type", form.FormDataContentType())
	return b.Do(r)
}

const (
	annsPage = "/console/users/edit?login=ann"
	hrsPage  = "/console/apps/edit?id=hr"
)

// headings has every page of the console.
var headings = map[string]string{
	"/console":                    "Overview",
	"/console/users":              "Users",
	annsPage:                      "Ann",
	"/console/groups":             "Groups",
	"/console/import":             "Import users",
	"/console/apps":               "Applications",
	hrsPage:                       "hr",
	"/console/apps/connect?id=hr": "Connect hr",
	"/console/devices":            "Device keys",
	"/console/sessions":           "Sessions",
	"/console/directories":        "Directories",
	"/console/sync":               "Sync",
	"/console/storage":            "Storage",
	"/console/policy":             "Policy",
	"/console/tokens":             "Admin tokens",
	"/console/keys":               "Keys",
	"/console/audit":              "Audit",
}
