package keys

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/store"
)

type note struct{ Name string }

var notes = store.Declare("notes", func(n *note) string { return n.Name })

// A folder is a hub's files, which can be opened again and again.
type folder struct {
	t   *testing.T
	dir string
	db  *store.Store
}

func newFolder(t *testing.T) *folder {
	f := &folder{t: t, dir: t.TempDir()}
	f.reopen()
	t.Cleanup(func() { require.NoError(t, f.db.Close()) })
	return f
}

func (f *folder) path(name string) string { return filepath.Join(f.dir, name) }

// reopen leaves the store as someone without the master key sees it.
func (f *folder) reopen() {
	if f.db != nil {
		require.NoError(f.t, f.db.Close())
	}
	var err error
	f.db, err = store.Open(f.path("hub.db"))
	require.NoError(f.t, err)
}

func (f *folder) config() Config {
	cfg := config(f.t, f.db, f.path("master.key"))
	cfg.AuthenticatedFile = f.path("authenticated")
	return cfg
}

func (f *folder) tryStart() (*Keyring, error) {
	f.reopen()
	return Open(f.config())
}

func (f *folder) start() *Keyring {
	f.t.Helper()
	k, err := f.tryStart()
	require.NoError(f.t, err)
	return k
}

func (f *folder) update(fn func(*store.Tx)) {
	f.t.Helper()
	require.NoError(f.t, f.db.Update(func(tx *store.Tx) error { fn(tx); return nil }))
}

func (f *folder) believes(name string) (found bool) {
	f.update(func(tx *store.Tx) { found = notes.Get(tx, name) != nil })
	return found
}

var rawRings = store.Declare(ringKind, func(*map[string]any) string { return ringKey })

// copyRing returns what puts the present ring back, with its MAC, and adds a record of the forger's.
func (f *folder) copyRing() (putBack func()) {
	var ring *map[string]any
	f.update(func(tx *store.Tx) { ring = rawRings.Get(tx, ringKey) })
	return func() {
		f.reopen()
		f.update(func(tx *store.Tx) {
			rawRings.Put(tx, ring)
			notes.Put(tx, &note{Name: "forged"})
		})
	}
}

func newFormat1(t *testing.T) *folder {
	f := newFolder(t)
	m, err := readOrMakeMaster(f.path("master.key"))
	require.NoError(t, err)
	g, err := generate(now, testBits)
	require.NoError(t, err)
	f.update(func(tx *store.Tx) {
		rings.Put(tx, &ringRecord{Generations: []generationRecord{sealGeneration(m.key.Derive("keys"), g)}})
		notes.Put(tx, &note{Name: "old"})
	})
	return f
}

func TestAFormat1StoreIsAdoptedOnce(t *testing.T) {
	f := newFormat1(t)
	f.start()
	f.reopen()
	f.update(func(tx *store.Tx) { notes.Put(tx, &note{Name: "forged"}) })
	f.start()
	assert.True(t, f.believes("old"))
	assert.False(t, f.believes("forged"))
}

func TestAnAdoptionThatWasCutShortGoesOn(t *testing.T) {
	f := newFormat1(t)
	var ring *ringRecord
	f.update(func(tx *store.Tx) { ring = rings.Get(tx, ringKey) })
	require.NoError(t, (&Keyring{cfg: f.config()}).prepareAdoption(ring))
	putBack := f.copyRing()
	f.start()
	assert.True(t, f.believes("old"))

	putBack()
	_, err := f.tryStart()
	assert.ErrorContains(t, err, "from before its records were authenticated")
}

func TestFormat1sRingCannotBePutBack(t *testing.T) {
	f := newFormat1(t)
	putBack := f.copyRing()
	f.start()
	putBack()
	_, err := f.tryStart()
	require.ErrorContains(t, err, "from before its records were authenticated")

	require.NoError(t, os.Remove(f.path("authenticated")))
	f.start()
}

func TestARingCannotBeMadeToPassForFormat1s(t *testing.T) {
	f := newFolder(t)
	f.start()
	f.reopen()
	require.NoError(t, os.Remove(f.path("authenticated")))
	f.update(func(tx *store.Tx) {
		rings.Put(tx, &ringRecord{Generations: rings.Get(tx, ringKey).Generations})
	})
	_, err := f.tryStart()
	require.Error(t, err)

	f.update(func(tx *store.Tx) { rings.Put(tx, &ringRecord{}) })
	_, err = f.tryStart()
	assert.Error(t, err, "a ring with nothing in it opens under any key")
}
