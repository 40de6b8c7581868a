package datadir

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestAccessIsFoundOnlyWhilePublished(t *testing.T) {
	dir := t.TempDir()
	for _, access := range []Access{{"https://127.0.0.1:1", "first", "ab12"}, {"http://127.0.0.1:2", "second", ""}} {
		withdraw, err := Publish(dir, access)
		require.NoError(t, err)
		found, err := Find(dir)
		require.NoError(t, err)
		assert.Equal(t, access, found)
		require.NoError(t, withdraw())
	}
	_, err := Find(dir)
	assert.ErrorContains(t, err, "no hub is running on the data folder "+dir)
	assert.NoFileExists(t, filepath.Join(dir, tokenFile))
}

func TestNoURLIsPublishedWithoutItsToken(t *testing.T) {
	dir := t.TempDir()
	require.NoError(t, os.Mkdir(filepath.Join(dir, tokenFile), 0o700))
	_, err := Publish(dir, Access{URL: "http://127.0.0.1:1"})
	require.Error(t, err)
	assert.NoFileExists(t, filepath.Join(dir, urlFile))
}

func TestAnUnreadableTokenNamesTheWayOut(t *testing.T) {
	dir := t.TempDir()
	require.NoError(t, os.WriteFile(filepath.Join(dir, urlFile), []byte("http://127.0.0.1:1"), 0o600))
	_, err := Find(dir)
	assert.ErrorContains(t, err, "the user that runs the hub")
}

func TestTheFilesOfAKilledHubAreIgnored(t *testing.T) {
	dir := t.TempDir()
	for _, name := range []string{urlFile, tokenFile, lockFile} {
		require.NoError(t, os.WriteFile(filepath.Join(dir, name), []byte("http://127.0.0.1:1"), 0o600))
	}
	_, err := Find(dir)
	assert.ErrorContains(t, err, "no hub is running")
}
