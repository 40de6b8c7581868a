package portal_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestRefusalsAreAudited(t *testing.T) {
	h, b := setup(t)
	b.SignIn(loginPath("vault", "https://vault.example/"), "ann", password)
	b.Get(loginPath("hr", "https://evil.example/"))
	b.Post("/logout", "csrf", "forged")
	b.Get("/enter?ticket=guess")
	assert.Equal(t, []string{
		"refused.access ann vault", "refused.request hr", "refused.request ann", "refused.request ann",
	}, h.Refusals())
}
