package health

import (
	"errors"
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/stretchr/testify/assert"
)

func get(path string, problem error) *httptest.ResponseRecorder {
	reply := httptest.NewRecorder()
	handler := New(func() error { return problem }).Routes["GET "+path]
	handler(reply, httptest.NewRequest(http.MethodGet, path, nil))
	return reply
}

func TestAHubIsReadyOnlyWhileItsStoreWorks(t *testing.T) {
	assert.Equal(t, "ready\n", get("/readyz", nil).Body.String())
	reply := get("/readyz", errors.New("a private detail"))
	assert.Equal(t, http.StatusServiceUnavailable, reply.Code)
	assert.Equal(t, "the store is unavailable\n", reply.Body.String())
	assert.Equal(t, "no-store", reply.Header().Get("Cache-Control"))
}

func TestAHubIsAliveThoughItsStoreFails(t *testing.T) {
	assert.Equal(t, "ok\n", get("/healthz", errors.New("the disk is full")).Body.String())
}
