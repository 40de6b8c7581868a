package portal_test

import (
	"testing"
	"time"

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

func TestALevelThatIsOutOfReachIsAudited(t *testing.T) {
	h, b := setup(t)
	h.AddApp("safe", "return_url=https://safe.example/", "min_level=2")
	h.Grant("ann", "safe")
	b.Get(b.SignIn(loginPath("safe", "https://safe.example/"), "ann", password).Location)
	assert.Equal(t, []string{"refused.level ann safe"}, h.Refusals())
}

func TestAChangeWithoutAFreshSignInIsAudited(t *testing.T) {
	h, b := setup(t)
	b.SignIn("/login", "ann", password)
	for range 4 {
		h.Clock.Advance(4 * time.Minute)
		b.Get("/account")
	}
	b.Post("/account/credentials", "do", "enrol")
	assert.Equal(t, []string{"refused.level ann"}, h.Refusals())
}
