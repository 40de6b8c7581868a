package identity

import (
	"context"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/fault"
)

func row(line int, password string, settings ...string) ImportRow {
	return ImportRow{Line: line, Password: password, Settings: values(settings...)}
}

func TestAnImportWithOneBadRowImportsNothing(t *testing.T) {
	f := newFixture(t)
	f.addExternal("corp", "1", "eve")
	require.NoError(t, errOf(f.SetAdminRoles(root, "bob", []actor.Role{actor.SecurityAdmin})))
	for cause, bad := range map[string]ImportRow{
		"also on line 1":      row(2, "", "login=CY"),
		"e-mail":              row(2, "", "login=dee", "email=no"),
		"password.min_length": row(2, "short", "login=dee"),
		"kept by corp":        row(2, goodPassword, "login=eve"),
	} {
		job := Import{Rows: []ImportRow{row(1, "", "login=cy"), bad}}
		refused(t, errOf(f.Import(t.Context(), holding(actor.UserAdmin), job)), fault.InvalidRequest, cause)
	}
	beyondReach := Import{Rows: []ImportRow{row(1, "", "login=bob", "name=Robert"), row(2, "short", "login=dee")}}
	refused(t, errOf(f.Import(t.Context(), holding(actor.UserAdmin), beyondReach)), fault.AccessDenied, "security-admin")
	refused(t, errOf(f.Import(t.Context(), holding(actor.SecurityAdmin), Import{})), fault.AccessDenied, "user-admin")
	refused(t, errOf(f.User(root, "cy")), fault.NotFound, "cy")
}

func TestAnImportGivesAPasswordOnlyToAUserWithNone(t *testing.T) {
	f := newFixture(t)
	before := f.user("ann").Password
	job := Import{Initial: true, DryRun: true, Rows: []ImportRow{
		row(1, "another password", "login=ann"),
		row(2, "", "login=bob", "name=Robert"),
		row(3, goodPassword, "login=cy"),
	}}
	// The same counts twice show that the dry run wrote nothing.
	for range 2 {
		result, err := f.Import(t.Context(), root, job)
		require.NoError(t, err)
		assert.Equal(t, ImportResult{Added: 1, Updated: 1, Unchanged: 1}, result)
		job.DryRun = false
	}
	assert.Equal(t, before, f.user("ann").Password)
	assert.True(t, f.PasswordExpired(f.user("cy")))
}

func TestAnImportIsRefusedIfAUserCameToNeedAHashMeanwhile(t *testing.T) {
	f := newFixture(t)
	job := Import{Rows: []ImportRow{row(1, goodPassword, "login=ann"), row(2, goodPassword, "login=cy")}}
	job.Progress = func(done, _ int) {
		if done == len(job.Rows)+hashSteps {
			assert.NoError(t, f.DeleteUser(root, "ann"))
		}
	}
	refused(t, errOf(f.Import(t.Context(), root, job)), fault.Conflict, "run the import again")
}

func TestACancelledImportWritesNothing(t *testing.T) {
	f := newFixture(t)
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	assert.ErrorIs(t, errOf(f.Import(ctx, root, Import{Rows: []ImportRow{row(1, "", "login=cy")}})), context.Canceled)
	refused(t, errOf(f.User(root, "cy")), fault.NotFound, "cy")
}
