package soap_test

import (
	"errors"
	"net/http"
	"net/http/httptest"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/generated/admin"
	"github.com/signhub/signhub/generated/sso"
	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/testkit/coretest"
	"github.com/signhub/signhub/server/internal/door/soap"
	"github.com/signhub/signhub/server/internal/testkit/doortest"
)

// duties lists, for every operation of the Admin service, the roles that may call it.
var duties = map[string]string{
	"user-admin":                        "AddUser UpdateUser SetPassword DeleteUser UnlockUser RemoveAuthenticator InviteCertificate IssueCertificate RegisterCertificate RevokeCertificate",
	"security-admin":                    "AddApp UpdateApp DeleteApp RotateAppSecret AddGrant RemoveGrant SetPolicy RotateKeys CreateDeviceKeys SetBucket DeleteBucket",
	"user-admin security-admin":         "SetAdminRoles EndSessions TestDirectory BlockDeviceKey RunSync",
	"user-admin security-admin auditor": "GetUser ListUsers ListGroups ListUserGrants GetApp ListApps ListGrants GetPolicy ListSessions ListDirectories ListCertificates SearchAudit VerifyAudit GetOverview ListDeviceKeys GetCredentials ListBuckets ListSyncJobs",
	"":                                  "RecoverAdministrator",
}

func TestEveryAdminOperationUnderEveryRole(t *testing.T) {
	hub := coretest.New(t)
	mux := doortest.Mount(t, hub, soap.NewAdmin(doortest.AdminConfig(hub)))
	server := httptest.NewServer(mux)
	defer server.Close()
	allowed := map[string][]string{}
	for roles, operations := range duties {
		for operation := range strings.FieldsSeq(operations) {
			allowed[operation] = strings.Fields(roles)
		}
	}
	for _, role := range []string{"nobody", "user-admin", "security-admin", "auditor"} {
		if hub.AddUser(role, role); role != "nobody" {
			_, err := hub.Identity.SetAdminRoles(actor.Local(), role, []actor.Role{actor.Role(role)})
			require.NoError(t, err)
		}
		client := reflect.ValueOf(&admin.Client{URL: server.URL + "/soap/admin", Username: role, Password: coretest.Password})
		for method, call := range client.Methods() {
			roles, listed := allowed[method.Name]
			require.True(t, listed, "duties lacks %s", method.Name)
			request := reflect.New(call.Type().In(1).Elem())
			if settings := request.Elem().FieldByName("Setting"); settings.IsValid() {
				settings.Set(reflect.ValueOf([]admin.Setting{{Name: "name", Value: "x"}}))
			}
			err, _ := call.Call([]reflect.Value{reflect.ValueOf(t.Context()), request})[1].Interface().(error)
			code := faultCode(nil, err)
			assert.Equal(t, !slices.Contains(roles, role), code == "AccessDenied", "%s as %s: %v", method.Name, role, err)
			assert.Contains(t, []string{"", "AccessDenied", "InvalidRequest", "NotFound"}, code, method.Name)
		}
		for path, roles := range map[string]string{"import": "user-admin", "audit?format=csv": "user-admin security-admin auditor", "backup": ""} {
			request := httptest.NewRequest(http.MethodPost, "/bulk/"+path, strings.NewReader("login\nnew"))
			request.SetBasicAuth(role, coretest.Password)
			reply := httptest.NewRecorder()
			mux.ServeHTTP(reply, request)
			assert.Equal(t, map[bool]int{true: 200, false: 403}[strings.Contains(roles, role)], reply.Code, "%s as %s", path, role)
		}
	}
}

func faultCode(_ any, err error) string {
	if fault, ok := errors.AsType[*sso.HubFault](err); ok {
		return fault.ErrorCode
	}
	if fault, ok := errors.AsType[*admin.HubFault](err); ok {
		return fault.ErrorCode
	}
	if err != nil {
		return err.Error()
	}
	return ""
}
