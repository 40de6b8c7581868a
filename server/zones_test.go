package server

import (
	"net/http"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/generated/sso"
)

func TestAdministrationCanHaveItsOwnAddress(t *testing.T) {
	hub := startHub(t, testOptions(t, "[admin]\nlisten = '127.0.0.1:0'"))
	require.NotEqual(t, hub.URL(), hub.AdminURL())
	setup, err := hub.SetupURL()
	require.NoError(t, err)
	require.Contains(t, get(t, setup), "The first administrator")
	hub.addUser("ann", "Ann")
	require.Empty(t, faultCode(hub.addApp("hr").Login(t.Context(), &sso.LoginRequest{UserLoginName: "ann", Password: secret})))

	for _, path := range []string{"/soap/admin", "/soap/%61dmin", "/x/../soap/admin", "/bulk/backup", "/%62ulk/backup", "//console", "/console/users", strings.TrimPrefix(setup, hub.AdminURL())} {
		request, err := http.NewRequest(http.MethodPost, hub.URL()+path, nil)
		require.NoError(t, err)
		request.SetBasicAuth(hub.admin.Username, hub.admin.Password)
		response, err := http.DefaultClient.Do(request)
		require.NoError(t, err)
		require.NoError(t, response.Body.Close())
		require.Equal(t, http.StatusNotFound, response.StatusCode, path)
	}
}
