package forwardauth_test

import (
	"net/http"
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestWrongSecretsGet429AndTheRightOneStillWorks(t *testing.T) {
	h, v := setup(t)
	h.SetPolicy("rate.failures_per_minute=1")
	impostor := v.copy()
	impostor.Header = v.Header.Clone()
	impostor.Header.Set("Signhub-App", "wiki:wrong")
	assert.Equal(t, http.StatusForbidden, impostor.ask(wanted).Status)
	assert.Equal(t, http.StatusTooManyRequests, impostor.ask(wanted).Status)
	v.enter()
}

func TestAProxyOverItsLimitGets429(t *testing.T) {
	h, v := setup(t)
	h.SetPolicy("rate.per_app=1")
	status := 0
	for i := 0; i < 300 && status != http.StatusTooManyRequests; i++ {
		status = v.ask(wanted).Status
	}
	assert.Equal(t, http.StatusTooManyRequests, status)
}
