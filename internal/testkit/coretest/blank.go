package coretest

import (
	"os"
	"path/filepath"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/hub"
)

// Making a hub's RSA key takes longer than most tests do, so hubs start as copies of blank ones.
// The hubs of one test are copies of different ones, so that they do not accept each other's keys.
var blanks struct {
	sync.Mutex
	files []map[string][]byte
	used  map[testing.TB]int
}

const (
	storeFile     = "signhub.db"
	masterKeyFile = "master.key"
)

// copyBlank fills a folder with the files of a hub that has been opened once.
func copyBlank(t testing.TB, dir string) {
	blanks.Lock()
	defer blanks.Unlock()
	if blanks.used == nil {
		blanks.used = map[testing.TB]int{}
	}
	next := blanks.used[t]
	blanks.used[t]++
	if next == len(blanks.files) {
		blanks.files = append(blanks.files, makeBlank(t))
	}
	for name, content := range blanks.files[next] {
		require.NoError(t, os.WriteFile(filepath.Join(dir, name), content, 0o600))
	}
}

func makeBlank(t testing.TB) map[string][]byte {
	dir := t.TempDir()
	db, err := hub.OpenStore(filepath.Join(dir, storeFile))
	require.NoError(t, err)
	_, err = hub.Open(hub.Config{DB: db, MasterKeyFile: filepath.Join(dir, masterKeyFile), Now: NewClock().Now})
	require.NoError(t, err)
	require.NoError(t, db.Close())
	files := map[string][]byte{}
	for _, name := range []string{storeFile, masterKeyFile} {
		files[name], err = os.ReadFile(filepath.Join(dir, name))
		require.NoError(t, err)
	}
	return files
}
