package soap_test

import (
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/sys/datadir"
	"github.com/signhub/signhub/internal/testkit/coretest"
)

var bulkRoutes = []string{"backup", "audit?format=csv", "import", "sync"}

func bulkRequest(route, login, password string) *http.Request {
	body := "login\nnew"
	if route == "backup" {
		body = ""
	}
	request := httptest.NewRequest(http.MethodPost, "/bulk/"+route, strings.NewReader(body))
	request.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	request.SetBasicAuth(login, password)
	return request
}

func TestBulkRoutesChallengeAWrongPassword(t *testing.T) {
	f := newFixture(t)
	for _, route := range bulkRoutes {
		reply := f.serve(bulkRequest(route, datadir.LocalUser, "wrong"))
		assert.Equal(t, http.StatusUnauthorized, reply.Code, route)
		assert.Contains(t, reply.Header().Get("WWW-Authenticate"), "Signhub administrators", route)
	}
}

func TestBulkRoutesRefuseAnotherSitesPage(t *testing.T) {
	f := newFixture(t)
	for _, route := range bulkRoutes {
		request := bulkRequest(route, datadir.LocalUser, localToken)
		request.Header.Set("Sec-Fetch-Site", "cross-site")
		assert.Equal(t, http.StatusUnauthorized, f.serve(request).Code, route)
	}
}

func TestEachBulkRouteNeedsItsRole(t *testing.T) {
	f := newFixture(t)
	for _, role := range roles {
		f.addAdministrator(role)
	}
	for route, allowed := range map[string][]string{"import": {"user-admin"}, "audit?format=csv": roles, "backup": nil} {
		for _, login := range append([]string{"ann"}, roles...) {
			want := http.StatusForbidden
			if slices.Contains(allowed, login) {
				want = http.StatusOK
			}
			assert.Equal(t, want, f.serve(bulkRequest(route, login, coretest.Password)).Code, "%s as %s", route, login)
		}
	}
}

func TestAJobsRefusalIsItsLastLine(t *testing.T) {
	f := newFixture(t)
	f.addAdministrator("auditor")
	assert.Contains(t, f.serve(bulkRequest("sync", "auditor", coretest.Password)).Body.String(), `"error_code":"AccessDenied"`)
}

func TestBulkRoutesRefuseMalformedParameters(t *testing.T) {
	f := newFixture(t)
	for _, route := range []string{"import?dry_run=perhaps", "sync?force=perhaps", "audit?format=csv&since=never"} {
		reply := f.serve(bulkRequest(route, datadir.LocalUser, localToken))
		assert.Equal(t, http.StatusBadRequest, reply.Code, route)
		assert.Regexp(t, "^InvalidRequest", reply.Body.String(), route)
	}
}

func TestTheLocalUserGetsABackupThatNoCacheKeeps(t *testing.T) {
	request := bulkRequest("backup", datadir.LocalUser, localToken)
	request.RemoteAddr = "127.0.0.1:1234"
	reply := newFixture(t).serve(request)
	require.Equal(t, http.StatusOK, reply.Code)
	assert.Equal(t, "no-store", reply.Header().Get("Cache-Control"))
	assert.NotZero(t, reply.Body.Len())
}
