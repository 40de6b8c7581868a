package backup_test

import (
	"bytes"
	"compress/gzip"
	"io"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/sys/backup"
	"github.com/signhub/signhub/internal/sys/datadir"
	"github.com/signhub/signhub/store"
)

func openStore(t *testing.T) *store.Store {
	db, err := store.Open(filepath.Join(t.TempDir(), datadir.StoreFile))
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, db.Close()) })
	return db
}

func newBackup(t *testing.T) []byte {
	files := map[string]string{datadir.TLSFile: filepath.Join(t.TempDir(), "absent")}
	var saved bytes.Buffer
	require.NoError(t, backup.Write(&saved, openStore(t), []byte("the key"), files))
	return saved.Bytes()
}

func compress(t *testing.T, text string) []byte {
	var packed bytes.Buffer
	w := gzip.NewWriter(&packed)
	_, err := io.WriteString(w, text)
	require.NoError(t, err)
	require.NoError(t, w.Close())
	return packed.Bytes()
}

func TestRestoreFillsOnlyAnEmptyFolder(t *testing.T) {
	saved := newBackup(t)
	dir := filepath.Join(t.TempDir(), "new")
	require.NoError(t, backup.Restore(bytes.NewReader(saved), dir, backup.Marker{}))
	require.ErrorContains(t, backup.Restore(bytes.NewReader(saved), dir, backup.Marker{}), "is not empty")

	key, err := os.ReadFile(filepath.Join(dir, datadir.MasterKeyFile))
	require.NoError(t, err)
	assert.Equal(t, "the key", string(key))
	assert.FileExists(t, filepath.Join(dir, datadir.StoreFile))
}

func TestThereIsNoBackupWithoutTheMasterKey(t *testing.T) {
	assert.ErrorContains(t, backup.Write(io.Discard, openStore(t), nil, nil), "without the master key")
}

func TestABadBackupIsRefusedAndLeavesTheFolderEmpty(t *testing.T) {
	saved := newBackup(t)
	for want, bad := range map[string][]byte{
		"not a Signhub backup":  []byte("some words"),
		"or is damaged":         compress(t, `{"format": "signhub backup 1"}`+"\n"),
		"takes a newer signhub": compress(t, `{"format": "signhub backup 99", "files": {"master.key": "AA=="}}`+"\n"),
		"cut short":             saved[:len(saved)-4],
	} {
		dir := t.TempDir()
		assert.ErrorContains(t, backup.Check(bytes.NewReader(bad)), want)
		assert.ErrorContains(t, backup.Restore(bytes.NewReader(bad), dir, backup.Marker{}), want)
		left, err := os.ReadDir(dir)
		require.NoError(t, err)
		assert.Empty(t, left, want)
	}
}
