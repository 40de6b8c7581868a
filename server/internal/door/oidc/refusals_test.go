package oidc_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestRefusalsAreAudited(t *testing.T) {
	f := newFixture(t)
	f.tokens()
	f.askForTokens("client_secret=wrong")
	f.askForTokens("client_id=" + f.secret)
	f.redeem("guess")
	f.refresh("guess")
	f.userInfo("Bearer guess")
	f.authorize("redirect_uri=https://evil.example/")
	f.AddApp("vault", "return_url=https://vault.example/")
	f.authorize("client_id=vault", "redirect_uri=https://vault.example/", "prompt=none")
	assert.Equal(t, []string{
		"refused.caller wiki", "refused.caller", "refused.ticket wiki", "refused.ticket wiki", "refused.ticket",
		"refused.request wiki", "refused.access ann vault",
	}, f.Refusals())
}
