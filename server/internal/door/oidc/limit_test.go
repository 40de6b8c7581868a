package oidc_test

import (
	"net/http"
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestWrongSecretsGet429AndTheRightOneStillWorks(t *testing.T) {
	f := newFixture(t)
	f.SetPolicy("rate.failures_per_minute=1")
	assert.Equal(t, http.StatusUnauthorized, f.askForTokens("client_secret", "wrong").Status)
	refused := f.askForTokens("client_secret", "wrong")
	assert.Equal(t, http.StatusTooManyRequests, refused.Status)
	assert.Equal(t, "temporarily_unavailable", refused.Error)
	assert.NotEmpty(t, f.tokens().ID)
}

func TestAClientOverItsLimitGets429(t *testing.T) {
	f := newFixture(t)
	f.SetPolicy("rate.per_app=1")
	status := 0
	for i := 0; i < 300 && status != http.StatusTooManyRequests; i++ {
		status = f.askForTokens().Status
	}
	assert.Equal(t, http.StatusTooManyRequests, status)
}
