package identity

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/passhash"
)

func TestAPasswordExpiresByAgeOrByOrder(t *testing.T) {
	f := newFixture(t)
	require.NoError(t, f.SetPassword(t.Context(), root, "bob", goodPassword, true))
	assert.True(t, f.PasswordExpired(f.user("bob")))

	f.setPolicy("password.max_age=1d")
	assert.False(t, f.PasswordExpired(f.user("ann")))
	f.now = f.now.Add(24 * time.Hour)
	assert.True(t, f.PasswordExpired(f.user("ann")))
	assert.False(t, f.PasswordExpired(f.addExternal("corp", "1", "cy")), "a directory keeps its own rules")
}

func TestAUserCannotChooseARememberedOrWeakPassword(t *testing.T) {
	f := newFixture(t)
	f.setPolicy("password.history=1")
	for _, password := range []string{"the second one", "the third one"} {
		require.NoError(t, f.SetPassword(t.Context(), root, "ann", password, false))
	}
	choose := func(password string) error { return errOf(f.HashOwnPassword(t.Context(), f.user("ann"), password)) }
	assert.ErrorIs(t, choose("the third one"), passhash.ErrReused)
	assert.ErrorIs(t, choose("the second one"), passhash.ErrReused)
	refused(t, choose("short"), fault.InvalidRequest, "password.min_length")
	assert.NoError(t, choose(goodPassword))
}
