package soap_test

import (
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/generated/admin"
	"github.com/signhub/signhub/internal/sys/datadir"
	"github.com/signhub/signhub/internal/testkit/coretest"
)

// duties lists, for every operation of the Admin service, the roles that may call it.
var duties = map[string]string{
	"user-admin":                        "AddUser UpdateUser SetPassword DeleteUser UnlockUser ClearCredentials LiftLock RemoveAuthenticator InviteCertificate InviteSecondFactor RemoveConfirmedPhone IssueCertificate RegisterCertificate RevokeCertificate",
	"security-admin":                    "AddApp UpdateApp DeleteApp RotateAppSecret AddGrant RemoveGrant SetPolicy EndAllSessions RotateKeys RotateMasterKey RotateCAKey RotateDeviceHubKey CreateDeviceKeys SetBucket DeleteBucket",
	"user-admin security-admin":         "SetAdminRoles EndSessions TestDirectory BlockDeviceKey RunSync",
	"user-admin security-admin auditor": "GetUser ListUsers ListGroups ListUserGrants GetApp ListApps ListGrants GetPolicy ListSessions ListLocks ListDirectories ListCertificates SearchAudit SearchAuditRecords GetAuditState VerifyAudit GetOverview Examine ListDeviceKeys GetCredentials StartSession CreateAdminToken ListAdminTokens RevokeAdminToken ListBuckets ListSyncJobs",
	"":                                  "DiscardForgedRecords RecoverAdministrator",
}

var roles = []string{"user-admin", "security-admin", "auditor"}

func TestEachAdminOperationNeedsItsRole(t *testing.T) {
	allowed := map[string][]string{}
	for roles, operations := range duties {
		for operation := range strings.FieldsSeq(operations) {
			allowed[operation] = strings.Fields(roles)
		}
	}
	f := newFixture(t)
	for _, role := range roles {
		f.addAdministrator(role)
	}
	for _, login := range append([]string{"ann"}, roles...) {
		for method, call := range reflect.ValueOf(f.admin(login, coretest.Password)).Methods() {
			require.Contains(t, allowed, method.Name, "duties must list every operation")
			err := callWithEmptyRequest(t, call)
			code := faultCode(nil, err)
			denied := !slices.Contains(allowed[method.Name], login)
			assert.Equal(t, denied, code == "AccessDenied", "%s as %s: %v", method.Name, login, err)
			assert.Contains(t, []string{"", "AccessDenied", "InvalidRequest", "NotFound"}, code, method.Name)
		}
	}
}

func callWithEmptyRequest(t *testing.T, operation reflect.Value) error {
	request := reflect.New(operation.Type().In(1).Elem())
	// The client refuses to send an empty list where the contract needs a setting.
	if settings := request.Elem().FieldByName("Setting"); settings.IsValid() {
		settings.Set(reflect.ValueOf([]admin.Setting{{Name: "name", Value: "x"}}))
	}
	results := operation.Call([]reflect.Value{reflect.ValueOf(t.Context()), request})
	err, _ := results[1].Interface().(error)
	return err
}

func TestMalformedDurationsAreRefused(t *testing.T) {
	local := newFixture(t).admin(datadir.LocalUser, localToken)
	_, err := local.RotateAppSecret(t.Context(), &admin.RotateAppSecretRequest{ID: "hr", Overlap: "soon"})
	assert.ErrorContains(t, err, "InvalidRequest: overlap")
	_, err = local.CreateDeviceKeys(t.Context(), &admin.CreateDeviceKeysRequest{App: []string{"hr"}, Life: "long"})
	assert.ErrorContains(t, err, "InvalidRequest: life")
}
