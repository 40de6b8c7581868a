package console_test

import (
	"net/http"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/testkit/certtest"
	"github.com/signhub/signhub/internal/testkit/webtest"
)

func TestEveryPageRendersForEveryRole(t *testing.T) {
	f := newFixture(t)
	for _, role := range actor.Roles() {
		b := f.signIn(string(role), "password", role)
		for path, heading := range headings {
			reply := b.Get(path)
			assert.Equal(t, http.StatusOK, reply.Status, "%s at %s", role, path)
			assert.Equal(t, heading, reply.Find("<h1>(.*?)</h1>"), role)
		}
		assert.Equal(t, http.StatusNotFound, b.Get("/console/users/edit?login=nobody").Status)
	}
}

func TestWhatOneAdministratorTypedOrSawIsNotShownToTheNext(t *testing.T) {
	f := newFixture(t)
	root := f.root()
	refused := root.submit("/console/apps", "add", "id", "not valid", "name", "Typed before")
	require.Equal(t, http.StatusBadRequest, refused.Status)
	require.Contains(t, refused.Body, `value="Typed before"`)
	require.NotContains(t, root.Get("/console/apps").Body, "Typed before")

	require.Contains(t, f.signIn("reader", "password", actor.Auditor).Get(hrsPage).Body, " disabled>")
	require.NotContains(t, root.Get(hrsPage).Body, " disabled>")
}

func TestAnApplicationsSecretIsShownOnce(t *testing.T) {
	root := newFixture(t).root()
	secret := root.submit("/console/apps", "add", "id", "crm").Find(`<pre tabindex="0">(.*?)</pre>`)
	require.NotEmpty(t, secret)
	require.NotContains(t, root.Get("/console/apps/edit?id=crm").Body, secret)
}

func TestTheProfileFormReplacesAUsersAttributes(t *testing.T) {
	f := newFixture(t)
	root := f.root()
	f.SetUser("ann", "attr.room=12", "attr.desk=3")
	save := func(attributes string) webtest.Reply {
		return root.submit(annsPage, "profile", "login", "ann", "name", "Ann", "attributes", attributes)
	}
	require.Contains(t, save("room").Body, "is not NAME=VALUE")
	require.Equal(t, annsPage+"&saved=1", save("room=14\r\n").Location)
	require.Equal(t, "room=14", root.Get(annsPage).Find(`(?s)name="attributes"[^>]*>(.*?)</textarea>`))
}

func TestUploadsImportUsersAndAddCertificates(t *testing.T) {
	root := newFixture(t).root()
	token := root.token()
	require.Equal(t, http.StatusOK, root.upload(t, "/console/import", token, "import", "login,name\nbob,Bob\n").Status)
	require.Equal(t, http.StatusOK, root.Get("/console/users/edit?login=bob").Status)
	require.Contains(t, root.upload(t, annsPage, token, "certificate", "").Body, "The invitation")
	require.Contains(t, root.upload(t, hrsPage, token, "certify", "rubbish").Body, "The file cannot be used")
	pair := certtest.New(t, certtest.RSA(t), nil)
	require.Equal(t, http.StatusSeeOther, root.upload(t, hrsPage, token, "certify", pair.PEM).Status)
	require.Contains(t, root.Get(hrsPage).Body, `value="uncertify"`)
}

func TestDeviceKeysAndTheAuditLogAreDownloaded(t *testing.T) {
	root := newFixture(t).root()
	archive := root.submit("/console/devices", "create", "apps", "hr", "count", "2", "life", "1d", "zip", "true")
	require.Equal(t, "attachment; filename=device-keys.zip", archive.Header.Get("Content-Disposition"))
	require.NotContains(t, archive.Body, "<html")
	require.Equal(t, 2, strings.Count(root.Get("/console/devices").Body, `value="block"`))
	log := root.Get("/console/audit/export?format=csv")
	require.Contains(t, log.Body, "user.add")
	require.NotContains(t, log.Body, "<html")
	require.Equal(t, http.StatusBadRequest, root.Get("/console/audit/export?format=exe").Status)
}
