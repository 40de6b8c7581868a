package metrics

import (
	"errors"
	"net/http"
	"net/http/httptest"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/signhub/signhub/internal/testkit/coretest"
	"github.com/signhub/signhub/server/internal/door"
)

func newMetrics(h *coretest.Hub, storeProblem error) *Metrics {
	return New(Config{
		Limits:   h.Limits,
		Sessions: h.Sessions, SignIn: h.SignIn, OTP: h.OTP, Sync: h.Sync, Directories: h.Directories,
		KeyAdmin: h.KeyAdmin, Audit: h.Audit, Ready: func() error { return storeProblem },
	})
}

func scrape(d door.Door, peer, forwardedFor string) *httptest.ResponseRecorder {
	request := httptest.NewRequest(http.MethodGet, "/metrics", nil)
	request.RemoteAddr = peer
	if forwardedFor != "" {
		request.Header.Set("X-Forwarded-For", forwardedFor)
	}
	reply := httptest.NewRecorder()
	d.Routes["GET /metrics"](reply, request)
	return reply
}

func page(m *Metrics) string { return scrape(m.Door(), "192.0.2.1:1", "").Body.String() }

func TestTheLocalDoorRefusesOtherMachinesAndProxies(t *testing.T) {
	local := newMetrics(coretest.New(t), nil).LocalDoor()
	assert.Equal(t, http.StatusOK, scrape(local, "127.0.0.1:1", "").Code)
	assert.Equal(t, http.StatusForbidden, scrape(local, "192.0.2.1:1", "").Code)
	assert.Equal(t, http.StatusForbidden, scrape(local, "127.0.0.1:1", "192.0.2.1").Code)
}

func TestASignInIsCountedWithoutTheUsersName(t *testing.T) {
	h := coretest.New(t)
	h.AddUser("zhangsan", "Zhang San")
	h.StartSession("zhangsan")
	text := page(newMetrics(h, nil))
	assert.Contains(t, text, "signhub_sessions 1\n")
	assert.Contains(t, text, `signhub_sign_ins_total{outcome="OK"} 1`)
	assert.NotContains(t, text, "zhangsan")
}

func TestSOAPCallsAreCountedByOutcome(t *testing.T) {
	m := newMetrics(coretest.New(t), nil)
	for _, code := range []string{"", "", "Throttled"} {
		m.ObserveSOAP("Login", code, time.Millisecond)
	}
	assert.Contains(t, page(m), `signhub_soap_call_seconds_count{operation="Login",outcome="OK"} 2`)
	assert.Contains(t, page(m), `signhub_soap_call_seconds_count{operation="Login",outcome="Throttled"} 1`)
}

func TestAFailingStoreShowsAsNotReady(t *testing.T) {
	h := coretest.New(t)
	assert.Contains(t, page(newMetrics(h, nil)), "signhub_ready 1\n")
	assert.Contains(t, page(newMetrics(h, errors.New("the disk is full"))), "signhub_ready 0\n")
}
