package soap_test

import (
	"net/http"
	"net/http/httptest"
	"strconv"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/signhub/signhub/generated/admin"
	"github.com/signhub/signhub/generated/sso"
	"github.com/signhub/signhub/internal/sys/datadir"
	"github.com/signhub/signhub/internal/testkit/coretest"
)

func TestAWrongApplicationSecretIsAudited(t *testing.T) {
	f := newFixture(t)
	assert.Error(t, f.call(f.app("", "")), "a call that only waits for the challenge")
	assert.Error(t, f.call(f.app("hr", "wrong")))
	assert.Error(t, f.call(f.app("a secret in the wrong place", "hr")))
	f.post("/soap/sso", envelope(textToken("hr", "wrong"), `<ValidateSign xmlns="urn:signhub:sso:v1"/>`))
	assert.Equal(t, []string{"refused.caller hr", "refused.caller", "refused.caller hr"}, f.Refusals())
}

func TestAnApplicationsRefusalsGetOneEntryEach(t *testing.T) {
	f := newFixture(t)
	f.AddUser("bob", "Bob")
	f.AddApp("closed")
	_, err := f.hr.RedeemTicket(t.Context(), &sso.RedeemTicketRequest{Ticket: "guess", ReturnURL: "https://hr.example/"})
	assert.Error(t, err)
	for _, password := range []string{"wrong", coretest.Password} {
		_, err = f.hr.Login(t.Context(), &sso.LoginRequest{UserLoginName: "bob", Password: password})
		assert.Error(t, err)
	}
	assert.Equal(t, []string{"refused.ticket hr", "sign_in.failure hr", "sign_in.failure hr"}, f.Refusals())
}

func TestAWantOfARoleIsAuditedAtTheServiceAndAtABulkRoute(t *testing.T) {
	f := newFixture(t)
	f.addAdministrator("auditor")
	_, err := f.admin("auditor", coretest.Password).DeleteApp(t.Context(), &admin.DeleteAppRequest{ID: "hr"})
	assert.Error(t, err)
	upload := httptest.NewRequest(http.MethodPost, "/bulk/import", nil)
	upload.SetBasicAuth("auditor", coretest.Password)
	assert.Equal(t, http.StatusForbidden, f.serve(upload).Code)
	assert.Equal(t, []string{"refused.access auditor", "refused.access auditor"}, f.Refusals())
}

func TestAWrongLocalTokenIsAudited(t *testing.T) {
	f := newFixture(t)
	_, err := f.admin(datadir.LocalUser, "wrong").GetPolicy(t.Context(), &admin.GetPolicyRequest{})
	assert.Error(t, err)
	assert.Equal(t, []string{"refused.caller"}, f.Refusals())
}

func TestANoisyApplicationHidesNoOtherFailure(t *testing.T) {
	f := newFixture(t)
	f.SetPolicy("audit.failures_per_hour=2")
	noisy := f.app("noisy", f.AddApp("noisy"))
	for i := range 5 {
		from := &sso.ClientInfo{IP: "192.0.2." + strconv.Itoa(i)}
		_, err := noisy.Login(t.Context(), &sso.LoginRequest{UserLoginName: "junk" + from.IP, Password: "x", Client: from})
		assert.Error(t, err)
	}
	for _, client := range []*sso.Client{f.hr, noisy} {
		_, err := client.Login(t.Context(), &sso.LoginRequest{UserLoginName: "ann", Password: "wrong"})
		assert.Error(t, err)
	}
	assert.NoError(t, f.Audit.SaveDueRefusals())
	const byNoisy = "sign_in.failure noisy"
	// The third and fourth are the second allowance, which is for the addresses that the application reports.
	assert.Equal(t, []string{byNoisy, byNoisy, byNoisy, byNoisy, "sign_in.failure hr", byNoisy, "sign_in.flood noisy"}, f.Refusals())
}

func TestASecurityAdminCannotEraseTheLog(t *testing.T) {
	f := newFixture(t)
	f.addAdministrator("security-admin")
	alone := f.admin("security-admin", coretest.Password)
	lower := &admin.SetPolicyRequest{Setting: []admin.Setting{{Name: "audit.max_entries", Value: "10000"}}}
	assert.Equal(t, "AccessDenied", faultCode(alone.SetPolicy(t.Context(), lower)))

	// Even under a limit that the operator has lowered, their flood pushes nothing out.
	f.SetPolicy("audit.max_entries=10000")
	for range 11 {
		_, err := alone.CreateDeviceKeys(t.Context(), &admin.CreateDeviceKeysRequest{App: []string{"hr"}, Count: 1000})
		assert.NoError(t, err)
	}
	assert.NoError(t, f.Sweep())
	assert.Equal(t, []string{"refused.access security-admin"}, f.Refusals())
}
