package cas_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestRefusalsAreAudited(t *testing.T) {
	f := newFixture(t)
	f.validate(service, "ST-guess", "")
	f.AddApp("vault", "return_url=https://vault.example/")
	f.browser.Get(loginPath("https://vault.example/") + "&gateway=true")
	f.browser.Get(loginPath("https://unknown.example/"))
	assert.Equal(t, []string{"refused.ticket wiki", "refused.access ann vault", "refused.request"}, f.Refusals())
}
