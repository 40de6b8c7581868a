package proxy_test

import (
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/signhub/signhub/server/internal/web/proxy"
)

func TestARequestThatAProxyPassedOnIsNotFromThisMachine(t *testing.T) {
	r := httptest.NewRequest(http.MethodGet, "/", nil)
	assert.False(t, proxy.OnThisMachine(r))
	r.RemoteAddr = "127.0.0.1:1"
	assert.True(t, proxy.OnThisMachine(r))
	r.ProtoMinor = 0
	assert.False(t, proxy.OnThisMachine(r))
	r.ProtoMinor = 1
	r.Header.Set("X-Real-IP", "127.0.0.1")
	assert.False(t, proxy.OnThisMachine(r))
}
