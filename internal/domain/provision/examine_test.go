package provision_test

import (
	"errors"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/provision"
)

func TestTheDoctorNamesAFailingJobUntilARunSucceeds(t *testing.T) {
	f := newFixture(t)
	f.target.readErr = errors.New("the table is gone")
	require.Error(t, f.try("out", &provision.Run{}))
	found, err := f.Sync.Examine(t.Context())
	require.NoError(t, err)
	require.Len(t, found, 1)
	assert.Contains(t, found[0].Detail, "the table is gone")

	f.target.readErr = nil
	f.push()
	found, err = f.Sync.Examine(t.Context())
	require.NoError(t, err)
	assert.Empty(t, found)
}
