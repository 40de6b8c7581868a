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

func TestTheDoctorWantsSomeoneForEachDuty(t *testing.T) {
	t.Parallel()
	h := coretest.New(t)
	for _, step := range []struct {
		role actor.Role
		want string
	}{
		{actor.Auditor, "auditors, who can change nothing"},
		{actor.UserAdmin, "has the security-admin role"},
	} {
		h.AddUser(string(step.role), "Someone")
		h.Promote(string(step.role), step.role)
		found, err := h.Identity.ExamineAdministrators(t.Context())
		require.NoError(t, err)
		require.Len(t, found, 1)
		assert.Contains(t, found[0].Detail, step.want)
	}
	h.AddUser("sam", "Sam")
	h.Promote("sam", actor.SecurityAdmin)
	found, err := h.Identity.ExamineAdministrators(t.Context())
	require.NoError(t, err)
	assert.Empty(t, found)
}
