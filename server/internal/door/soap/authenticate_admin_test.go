package soap_test

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/generated/admin"
	"github.com/signhub/signhub/internal/sys/datadir"
	"github.com/signhub/signhub/internal/testkit/coretest"
	"github.com/signhub/signhub/server/internal/door/soap"
	"github.com/signhub/signhub/server/internal/testkit/doortest"
)

const listApps = `<ListApps xmlns="` + admin.Namespace + `"/>`

// adminFault returns the ErrorCode of a call that any role may make.
func (f *fixture) adminFault(login, password string) string {
	return faultCode(f.admin(login, password).ListApps(f.t.Context(), nil))
}

func TestTheLocalUserNeedsTheDataFoldersToken(t *testing.T) {
	f := newFixture(t)
	assert.Empty(t, f.adminFault(datadir.LocalUser, localToken))
	assert.Equal(t, "Unauthenticated", f.adminFault(datadir.LocalUser, "wrong"))
}

func TestAnEmptyLocalTokenMatchesNothing(t *testing.T) {
	f := newFixture(t)
	f.mux = soap.NewAdmin(doortest.AdminConfig(f.Hub)).Routes["POST /soap/admin"]
	assert.Equal(t, "Unauthenticated", f.adminFault(datadir.LocalUser, ""))
}

func TestOnlyAnAdministratorsPasswordOpensTheAdminService(t *testing.T) {
	f := newFixture(t)
	f.addAdministrator("auditor")
	assert.Empty(t, f.adminFault("auditor", coretest.Password))
	assert.Equal(t, "Unauthenticated", f.adminFault("", ""))
	assert.Equal(t, "Unauthenticated", f.adminFault("hr", f.hr.Password))
	assert.Equal(t, "AccessDenied", f.adminFault("ann", coretest.Password))
}

func TestWrongPasswordsLockAnAdministratorOut(t *testing.T) {
	f := newFixture(t)
	f.addAdministrator("auditor")
	for range 5 {
		require.Equal(t, "Unauthenticated", f.adminFault("auditor", "wrong"))
	}
	assert.Equal(t, "Throttled", f.adminFault("auditor", coretest.Password))
}

func TestAnAdministratorsTokenMustBeRightAndFreshAndInText(t *testing.T) {
	f := newFixture(t)
	good := textToken(datadir.LocalUser, localToken)
	old := "<u:Timestamp><u:Created>" + f.timeAgo(time.Hour) + "</u:Created></u:Timestamp>"
	for security, want := range map[string]string{
		good:                                "ListAppsResult",
		textToken("hr", f.hr.Password):      "name or password is wrong",
		old + good:                          "clock reads",
		digestToken("n", f.timeAgo(0), "x"): "needs PasswordText",
	} {
		assert.Contains(t, f.post("/soap/admin", envelope(security, listApps)), want)
	}
}

func TestAnAdministratorMayNotSendBothBasicAndAToken(t *testing.T) {
	f := newFixture(t)
	message := envelope(textToken(datadir.LocalUser, localToken), listApps)
	request := httptest.NewRequest(http.MethodPost, "/soap/admin", strings.NewReader(message))
	request.Header.Set("Content-Type", "text/xml")
	request.SetBasicAuth(datadir.LocalUser, localToken)
	assert.Contains(t, f.serve(request).Body.String(), "either HTTP Basic or a UsernameToken")
}

func TestAnAdministratorMayNotSign(t *testing.T) {
	f := newFixture(t)
	client := f.admin(datadir.LocalUser, localToken)
	client.Certificate = &newCertificate(t).Certificate
	_, err := client.ListApps(t.Context(), nil)
	assert.ErrorContains(t, err, "no signature")
}
