package doctor_test

import (
	"context"
	"errors"
	"log/slog"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/doctor"
	"github.com/signhub/signhub/internal/domain/fault"
)

func finds(check string, severity doctor.Severity) doctor.Examination {
	return func(context.Context) ([]doctor.Finding, error) {
		return []doctor.Finding{{Check: check, Severity: severity}}, nil
	}
}

func TestAnyAdministratorAndNobodyElseMayExamine(t *testing.T) {
	d := doctor.Doctor{finds("weak", doctor.Warning)}
	_, err := d.Examine(t.Context(), actor.Actor{Login: "alice"})
	assert.True(t, fault.Is(err, fault.AccessDenied))
	for _, role := range actor.Roles() {
		found, err := d.Examine(t.Context(), actor.Actor{Roles: []actor.Role{role}})
		require.NoError(t, err)
		assert.Len(t, found, 1)
	}
}

func TestAnExaminationThatFailsIsAFindingAndHidesNoOther(t *testing.T) {
	fails := func(context.Context) ([]doctor.Finding, error) { return nil, errors.New("the disk is gone") }
	d := doctor.Doctor{finds("weak", doctor.Warning), fails, finds("broken", doctor.Failure)}
	found, err := d.Examine(t.Context(), actor.Local())
	require.NoError(t, err)
	require.Len(t, found, 3)
	assert.Equal(t, "doctor.incomplete", found[0].Check)
	assert.Contains(t, found[0].Detail, "the disk is gone")
	assert.Equal(t, "broken", found[1].Check)
	assert.Equal(t, "weak", found[2].Check)
}

func TestAJobThatPanicsIsAFindingUntilItWorks(t *testing.T) {
	var jobs doctor.Jobs
	logger := slog.New(slog.DiscardHandler)
	require.Error(t, jobs.Run(logger, "sweeping", func() error { panic("a bug") }))
	found, err := jobs.Examine(t.Context())
	require.NoError(t, err)
	require.Len(t, found, 1)
	assert.Contains(t, found[0].Detail, "sweeping")

	require.NoError(t, jobs.Run(logger, "sweeping", func() error { return nil }))
	found, err = jobs.Examine(t.Context())
	require.NoError(t, err)
	assert.Empty(t, found)
}
