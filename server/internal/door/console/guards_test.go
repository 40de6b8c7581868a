package console_test

import (
	"net/http"
	"net/url"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/testkit/coretest"
	"github.com/signhub/signhub/internal/testkit/webtest"
)

func TestStrangersPlainUsersAndDevicesSeeNoPage(t *testing.T) {
	f := newFixture(t)
	plain := f.signIn("plain", "password")
	device := f.signIn("owner", "device", actor.Roles()...)
	paths := []string{"/console/audit/export?format=csv"}
	for path := range headings {
		paths = append(paths, path)
	}
	for _, path := range paths {
		assert.Equal(t, "/login?next="+url.QueryEscape(path), webtest.New(f.mux).Get(path).Location)
		assert.Contains(t, plain.Get(path).Body, "No access", path)
		assert.Contains(t, device.Get(path).Body, "No access", path)
	}
}

func TestALevelBelowTheConsolesIsSentToStepUp(t *testing.T) {
	f := newFixture(t)
	root := f.root()
	token := root.token()
	f.SetPolicy("console.min_level=2")
	const stepUp = "/verify?level=2&next=%2Fconsole%2Fapps"
	require.Equal(t, stepUp, root.Get("/console/apps").Location)
	require.Equal(t, stepUp, root.Post("/console/apps", "csrf", token, "do", "add", "id", "crm").Location)
	require.Nil(t, f.Apps.Live("crm"))
}

func TestARoleThatIsTakenAwayStopsWorkingAtOnce(t *testing.T) {
	f := newFixture(t)
	f.root()
	reader := f.signIn("reader", "password", actor.Auditor)
	require.Equal(t, http.StatusOK, reader.Get("/console").Status)
	_, err := f.Identity.SetAdminRoles(actor.Local(), "reader", nil)
	require.NoError(t, err)
	require.Equal(t, http.StatusForbidden, reader.Get("/console").Status)
}

func TestEachFormNeedsItsRole(t *testing.T) {
	f := newFixture(t)
	f.Grant("ann", "hr")
	auditor := f.signIn("reader", "password", actor.Auditor)
	userAdmin := f.signIn("people", "password", actor.UserAdmin)
	securityAdmin := f.signIn("security", "password", actor.SecurityAdmin)
	refused := func(b tab, forms map[string][]string) {
		for path, formIDs := range forms {
			for _, formID := range formIDs {
				assert.Equal(t, http.StatusForbidden, b.submit(path, formID, "arg", "ann").Status, "%s at %s", formID, path)
			}
		}
	}
	userForms := map[string][]string{
		"/console/users":  {"add"},
		"/console/import": {"import"},
		"/console/locks":  {"lift"},
		annsPage:          {"profile", "reset", "unlock", "delete", "forget", "forget_phone", "invite", "certificate"},
	}
	securityForms := map[string][]string{
		"/console/apps":    {"add"},
		hrsPage:            {"settings", "clocks", "doors", "grant", "revoke", "secret", "certify", "uncertify", "delete"},
		"/console/devices": {"create"},
		"/console/storage": {"add", "forget"},
		"/console/policy":  {"session"},
		"/console/keys":    {"rotate", "rotate-master", "rotate-ca", "rotate-device"},
	}
	refused(securityAdmin, userForms)
	refused(userAdmin, securityForms)
	refused(auditor, userForms)
	refused(auditor, securityForms)
	refused(auditor, map[string][]string{annsPage: {"roles", "end"}})
	require.Equal(t, http.StatusForbidden, userAdmin.submit(annsPage, "roles", "security-admin", "true").Status)
}

func TestAPostNeedsItsOwnSessionsTokenAndTheHubsOrigin(t *testing.T) {
	f := newFixture(t)
	root := f.root()
	other := f.signIn("other", "password", actor.Roles()...)
	refused := func(b tab, token string) {
		assert.Contains(t, b.Post(hrsPage, "csrf", token, "do", "delete").Body, "That page had expired")
		assert.Contains(t, b.upload(t, "/console/import", token, "import", "login\nbob").Body, "That page had expired")
	}
	for _, token := range []string{"", other.token(), root.Get("/console").CSRF("/logout")} {
		refused(root, token)
	}
	crossSite := tab{root.Copy()}
	crossSite.Header.Set("Sec-Fetch-Site", "cross-site")
	refused(crossSite, root.token())
	root.Get(hrsPage + "&do=delete&csrf=" + root.token())
	require.NotNil(t, f.Apps.Live("hr"))

	require.Equal(t, "/console/apps?saved=1", root.submit(hrsPage, "delete").Location)
	require.Nil(t, f.Apps.Live("hr"))
}

func TestTheSetupLinkWorksOnceAndForADay(t *testing.T) {
	f := newFixture(t)
	newLink := func() string {
		token, err := f.Identity.NewSetupToken()
		require.NoError(t, err)
		return "/setup?token=" + token
	}
	b := webtest.New(f.mux)
	setUp := func(link, login, again string) webtest.Reply {
		return b.Post(link, "do", "setup", "login", login, "name", "Root", "password", coretest.Password, "again", again)
	}
	link := newLink()
	require.Equal(t, http.StatusNotFound, setUp("/setup?token=guess", "root", coretest.Password).Status)
	f.Clock.Advance(24 * time.Hour)
	require.Equal(t, http.StatusNotFound, setUp(link, "root", coretest.Password).Status)

	link = newLink()
	require.Contains(t, b.Get(link).Body, "The first administrator")
	differ := setUp(link, "root", "another phrase")
	require.Contains(t, differ.Body, "The two passwords differ")
	require.NotContains(t, differ.Body, coretest.Password)
	require.Equal(t, "/login?next=/console", setUp(link, "root", coretest.Password).Location)
	require.Equal(t, http.StatusNotFound, setUp(link, "second", coretest.Password).Status)
}
