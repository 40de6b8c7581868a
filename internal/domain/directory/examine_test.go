package directory_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestTheDoctorProbesADirectoryThatNobodyHasAsked(t *testing.T) {
	f := setup(t)
	f.lab.failure = errDown
	found, err := f.Directories.Examine(t.Context())
	require.NoError(t, err)
	require.Len(t, found, 1)
	assert.Equal(t, "the directory lab is failing: the server is down", found[0].Detail)

	f.lab.failure = nil
	found, err = f.Directories.Examine(t.Context())
	require.NoError(t, err)
	assert.Empty(t, found)
}
