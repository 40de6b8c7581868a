package identity_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/testkit/coretest"
)

func TestTheDoctorWantsAnAdministratorWhoCanSignIn(t *testing.T) {
	t.Parallel()
	h := coretest.New(t)
	wants := func() bool {
		found, err := h.Identity.ExamineAdministrators(t.Context())
		require.NoError(t, err)
		return len(found) > 0
	}
	assert.True(t, wants())
	h.AddUser("chief", "Chief", "ends_at="+h.Now().Add(time.Hour).Format(time.RFC3339))
	_, err := h.Identity.SetAdminRoles(actor.Local(), "chief", actor.Roles())
	require.NoError(t, err)
	assert.False(t, wants())
	h.Clock.Advance(time.Hour)
	assert.True(t, wants())
}
