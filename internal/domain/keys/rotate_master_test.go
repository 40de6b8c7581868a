package keys

import (
	"bytes"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/store"
)

// steps are those of a rotation. Each can be repeated after a restart.
func (f *folder) steps() []func(*Keyring) {
	t := f.t
	return []func(*Keyring){
		func(k *Keyring) {
			_, err := k.prepareNext(k.roots.Load())
			require.NoError(t, err)
		},
		func(k *Keyring) { require.NoError(t, begin(k)) },
		func(*Keyring) { require.NoError(t, f.db.RenewMACs(t.Context())) },
		func(k *Keyring) { assert.True(t, f.end(k.EndMaster())) },
		func(k *Keyring) { require.NoError(t, replaceMaster(k.File(), k.roots.Load().master)) },
		func(k *Keyring) { require.NoError(t, k.SettleFiles()) },
	}
}

func begin(k *Keyring) error {
	if err := k.SettleFiles(); err != nil {
		return err
	}
	return k.BeginMaster(func(*store.Tx) {})
}

func (f *folder) end(write func(*store.Tx) (bool, error)) (ended bool) {
	require.NoError(f.t, f.db.Update(func(tx *store.Tx) (err error) {
		ended, err = write(tx)
		return err
	}))
	return ended
}

func (f *folder) run(k *Keyring, steps []func(*Keyring)) {
	for _, step := range steps {
		step(k)
	}
}

func TestARotationOfTheMasterKeySurvivesACrashAfterEachStep(t *testing.T) {
	f := newFormat1(t)
	k := f.start()
	oldText := textOf(t, k.File())
	sealed := k.Secrets("a").Seal([]byte("secret"))
	lasting, site := k.For("a"), k.Current().Site
	for _, step := range f.steps() {
		step(k)
		k = f.start()
		assert.True(t, f.believes("old"))
		plain, err := k.Secrets("a").Open(sealed)
		require.NoError(t, err)
		assert.Equal(t, "secret", string(plain))
		assert.Equal(t, lasting, k.For("a"))
		assert.Equal(t, site, k.Current().Site)
	}
	assert.False(t, k.RotatingMaster())
	assert.NotEqual(t, oldText, textOf(t, k.File()))
	assert.NoFileExists(t, k.NextFile())
	_, err := lasting.Open(k.Secrets("a").Seal([]byte("later")))
	assert.Error(t, err)
}

func TestTheOldMasterKeyOpensNoRingFromTheFirstCommitOn(t *testing.T) {
	f := newFolder(t)
	k := f.start()
	old := []master{k.roots.Load().master}
	steps := f.steps()
	for _, step := range steps[1:] {
		step(k)
		f.update(func(tx *store.Tx) { assert.Nil(t, openRoots(rings.Get(tx, ringKey).SealedRoots, old)) })
	}
}

func TestNoRingFromBeforeTheEndOfARotationCanBePutBack(t *testing.T) {
	for _, copiedAfter := range []int{0, 2} {
		f := newFolder(t)
		k := f.start()
		f.run(k, f.steps()[:copiedAfter])
		var ring *ringRecord
		f.update(func(tx *store.Tx) { ring = rings.Get(tx, ringKey) })
		putBack := f.copyRing()
		f.run(k, f.steps()[copiedAfter:])

		_, err := k.rootsOf(ring)
		require.Error(t, err, "the running hub has forgotten the old key")
		putBack()
		_, err = f.tryStart()
		assert.ErrorContains(t, err, "is not the one")
	}
}

func TestANodeWithoutTheNextKeySaysWhereToPutIt(t *testing.T) {
	f := newFolder(t)
	k := f.start()
	require.NoError(t, begin(k))
	require.NoError(t, os.Remove(k.NextFile()))
	_, err := f.tryStart()
	assert.ErrorContains(t, err, "copy that node's new key to "+k.NextFile())
}

func TestAKeyFileThatCannotBeReplacedChangesNothing(t *testing.T) {
	f := newFolder(t)
	k := f.start()
	require.NoError(t, os.Chmod(k.File(), 0o400))
	require.ErrorContains(t, begin(k), "cannot be replaced (it is read-only)")
	assert.False(t, k.RotatingMaster())
	assert.NoFileExists(t, k.NextFile())
}

func TestTheNextKeyMustBeNewAndLongEnough(t *testing.T) {
	f := newFolder(t)
	k := f.start()
	first := textOf(t, k.File())
	f.run(k, f.steps())
	for text, want := range map[string]string{first: "has been in use", textOf(t, k.File()): "has been in use", "short": "shorter than"} {
		require.NoError(t, os.WriteFile(k.NextFile(), []byte(text), 0o600))
		require.ErrorContains(t, begin(k), want)
	}
}

func TestTheOperatorsNextKeyIsUsedAndWrittenThroughALink(t *testing.T) {
	f := newFolder(t)
	kept := fileWith(t, strings.Repeat("a", 32))
	require.NoError(t, os.Symlink(kept, f.path("master.key")))
	k := f.start()
	require.NoError(t, os.WriteFile(k.NextFile(), []byte(strings.Repeat("b", 32)), 0o600))
	f.run(k, f.steps())
	assert.Equal(t, strings.Repeat("b", 32), textOf(t, kept))
}

func TestOneRotationNeitherOverlapsNorEndsAnother(t *testing.T) {
	f := newFolder(t)
	k := f.start()
	require.NoError(t, begin(k))
	require.ErrorContains(t, begin(k), "being rotated already")
	late := k.EndMaster()
	f.run(k, f.steps()[2:])
	require.NoError(t, begin(k))
	assert.False(t, f.end(late))
	assert.True(t, k.RotatingMaster())
}

func TestABackupAtAnyStepHasTheKeysThatOpenIt(t *testing.T) {
	f := newFormat1(t)
	k := f.start()
	for _, step := range f.steps() {
		step(k)
		restored := &folder{t: t, dir: t.TempDir()}
		require.NoError(t, k.WithKeyFile(func(text []byte) error {
			var dump bytes.Buffer
			require.NoError(t, f.db.Dump(&dump))
			require.NoError(t, store.Restore(restored.path("hub.db"), &dump))
			return os.WriteFile(filepath.Join(restored.dir, "master.key"), text, 0o600)
		}))
		again := restored.start()
		if again.RotatingMaster() {
			restored.run(again, restored.steps()[2:4])
		}
		require.NoError(t, again.SettleFiles())
		assert.Len(t, textOf(t, again.File()), 64)
		restored.start()
		assert.True(t, restored.believes("old"))
		require.NoError(t, restored.db.Close())
	}
}

func TestABackupFailsIfAnotherNodeBeginsARotationUnderIt(t *testing.T) {
	k, db, masterFile := newKeyring(t)
	other, err := Open(config(t, db, masterFile))
	require.NoError(t, err)
	assert.ErrorContains(t, k.WithKeyFile(func([]byte) error { return begin(other) }), "take it again")
}
