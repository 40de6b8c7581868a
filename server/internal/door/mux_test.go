package door_test

import (
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/server/internal/door"
)

func answering(name string, zone door.Zone) door.Door {
	answer := func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, name) }
	return door.Door{Name: name, Zone: zone, Routes: door.Routes{"POST /" + name: answer}}
}

func post(handler http.Handler, path, body string) *httptest.ResponseRecorder {
	response := httptest.NewRecorder()
	handler.ServeHTTP(response, httptest.NewRequest(http.MethodPost, path, strings.NewReader(body)))
	return response
}

func TestAnAdminDoorIsServedOnlyAtAnAdminAddress(t *testing.T) {
	doors := []door.Door{answering("open", door.Public), answering("scim", door.Admin)}
	admin, err := door.Mux(door.Admin, doors...)
	require.NoError(t, err)
	public, err := door.Mux(door.Public, doors...)
	require.NoError(t, err)

	assert.Equal(t, "open", post(admin, "/open", "").Body.String())
	assert.Equal(t, "scim", post(admin, "/scim", "").Body.String())
	assert.Equal(t, "open", post(public, "/open", "").Body.String())
	for _, path := range []string{"/scim", "/%73cim"} {
		refused := post(public, path, "")
		assert.Equal(t, http.StatusNotFound, refused.Code)
		assert.Equal(t, "Administration is at another address.\n", refused.Body.String())
	}
}

func TestADoorWithNoZoneIsServedNowhere(t *testing.T) {
	_, err := door.Mux(door.Admin, answering("forgetful", 0))
	require.ErrorContains(t, err, `"forgetful" declares no zone`)
}

func TestWrapCoversEveryRouteAndLeavesTheOriginalAlone(t *testing.T) {
	original := answering("open", door.Public)
	closed := original.Wrap(func(http.Handler) http.Handler { return http.NotFoundHandler() })
	assert.Equal(t, http.StatusNotFound, post(closed.Routes["POST /open"], "/open", "").Code)
	assert.Equal(t, http.StatusOK, post(original.Routes["POST /open"], "/open", "").Code)
}

func TestLimitBodyRefusesOneByteTooMany(t *testing.T) {
	var err error
	read := door.LimitBody(func(_ http.ResponseWriter, r *http.Request) { _, err = io.ReadAll(r.Body) }, 3)
	post(read, "/", "abc")
	require.NoError(t, err)
	post(read, "/", "abcd")
	require.Error(t, err)
}
