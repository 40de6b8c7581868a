package soap_test

import (
	"net/http"
	"net/http/httptest"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/generated/admin"
	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/admintoken"
	"github.com/signhub/signhub/internal/sys/datadir"
	"github.com/signhub/signhub/internal/testkit/coretest"
)

func TestStartSessionChecksThePasswordAndTheCodeItself(t *testing.T) {
	f := newFixture(t)
	f.addAdministrator("auditor")
	code := f.Enrol("auditor")
	start := func(login, password, code string) (*admin.StartSessionResponse, error) {
		return f.admin(login, password).StartSession(t.Context(), &admin.StartSessionRequest{OneTimeCode: code})
	}
	assert.Equal(t, "Unauthenticated", faultCode(start("auditor", "wrong", code())))
	assert.Equal(t, "Unauthenticated", faultCode(start("auditor", coretest.Password, "wrong")))
	assert.Equal(t, "OneTimeCodeRequired", faultCode(start("auditor", coretest.Password, "")))
	assert.Equal(t, "InvalidRequest", faultCode(start(datadir.LocalUser, localToken, "")))

	reply, err := start("auditor", coretest.Password, code())
	require.NoError(t, err)
	assert.Empty(t, f.adminFault(admintoken.Login, reply.StartSessionResult))
	assert.Equal(t, "InvalidRequest", faultCode(start(admintoken.Login, reply.StartSessionResult, "")), "a token must not renew itself")
}

func TestATokenMayComeAsABearer(t *testing.T) {
	f := newFixture(t)
	_, secret, err := f.AdminTokens.Create(actor.Local(), "export", []actor.Role{actor.Auditor}, time.Hour)
	require.NoError(t, err)
	export := func(authorization string) int {
		r := httptest.NewRequest(http.MethodPost, "/bulk/audit?format=csv", nil)
		r.Header.Set("Authorization", authorization)
		return f.serve(r).Code
	}
	assert.Equal(t, http.StatusOK, export("Bearer "+secret))
	for _, wrong := range []string{"Bearer", "Bearer " + secret + "A", "Bearer " + localToken, secret} {
		assert.Equal(t, http.StatusUnauthorized, export(wrong), wrong)
	}
}
