package keys

import (
	"bytes"
	"crypto/x509"
	"encoding/base64"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/sys/seal"
	"github.com/signhub/signhub/store"
)

var now = time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)

func newStore(t *testing.T) *store.Store {
	db, err := store.Open(filepath.Join(t.TempDir(), "hub.db"))
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, db.Close()) })
	return db
}

func newKeyring(t *testing.T) (k *Keyring, db *store.Store, masterFile string) {
	db = newStore(t)
	masterFile = filepath.Join(t.TempDir(), "master.key")
	k, err := Open(db, masterFile, now)
	require.NoError(t, err)
	return k, db, masterFile
}

func fileWith(t *testing.T, text string) string {
	path := filepath.Join(t.TempDir(), "other.key")
	require.NoError(t, os.WriteFile(path, []byte(text), 0o600))
	return path
}

func textOf(t *testing.T, path string) string {
	text, err := os.ReadFile(path)
	require.NoError(t, err)
	return strings.TrimSpace(string(text))
}

func TestANewSigningKeyHasAValidCertificate(t *testing.T) {
	k, _, _ := newKeyring(t)
	g := k.Current()
	assert.True(t, g.Signing.PublicKey.Equal(g.Certificate.PublicKey))
	assert.WithinRange(t, now.Add(-time.Hour), g.Certificate.NotBefore, g.Certificate.NotAfter)
}

func TestEachPurposeHasItsOwnKey(t *testing.T) {
	k := &Keyring{master: seal.NewKey()}
	assert.NotEqual(t, k.For("a"), k.For("b"))
}

func TestNoSecretIsStoredInTheClear(t *testing.T) {
	k, db, masterFile := newKeyring(t)
	var stored bytes.Buffer
	require.NoError(t, db.Dump(&stored))
	g := k.Current()
	for _, secret := range [][]byte{[]byte(textOf(t, masterFile)), g.Site[:], x509.MarshalPKCS1PrivateKey(g.Signing)} {
		assert.False(t, bytes.Contains(stored.Bytes(), secret))
		assert.False(t, bytes.Contains(stored.Bytes(), base64.RawStdEncoding.AppendEncode(nil, secret[:30])))
	}
}

func TestTheSameMasterKeyOpensTheSameKeys(t *testing.T) {
	first, db, masterFile := newKeyring(t)
	savedByNotepad := fileWith(t, "\uFEFF"+textOf(t, masterFile)+"\r\n")
	for _, path := range []string{masterFile, savedByNotepad} {
		again, err := Open(db, path, now)
		require.NoError(t, err)
		require.Len(t, again.All(), 1)
		assert.True(t, first.Current().Signing.Equal(again.Current().Signing))
		assert.Equal(t, first.Current().Site, again.Current().Site)
		assert.Equal(t, first.For("a"), again.For("a"))
	}
}

func TestAnUnusableMasterKeyIsRefused(t *testing.T) {
	_, db, _ := newKeyring(t)
	for cause, path := range map[string]string{
		"master key: ":          t.TempDir(),
		"shorter than 32 bytes": fileWith(t, strings.Repeat("0", 31)),
		"not the one that this": fileWith(t, strings.Repeat("0", 32)),
	} {
		_, err := Open(db, path, now)
		assert.ErrorContains(t, err, cause)
	}
}

func TestALostMasterKeyIsNotReplaced(t *testing.T) {
	_, db, masterFile := newKeyring(t)
	require.NoError(t, os.Remove(masterFile))
	_, err := Open(db, masterFile, now)
	assert.ErrorContains(t, err, "is missing")
	assert.NoFileExists(t, masterFile)
}

func TestNoKeysAreStoredUnderAMasterKeyThatWasNotSaved(t *testing.T) {
	db := newStore(t)
	_, err := Open(db, filepath.Join(t.TempDir(), "no-folder", "master.key"), now)
	require.ErrorContains(t, err, "no-folder")
	_, err = Open(db, filepath.Join(t.TempDir(), "master.key"), now)
	assert.NoError(t, err)
}

func TestOnCreateRunsOnlyForANewStore(t *testing.T) {
	db := newStore(t)
	masterFile := filepath.Join(t.TempDir(), "master.key")
	var seen []seal.Key
	onCreate := func(_ *store.Tx, k *Keyring) { seen = append(seen, k.For("audit")) }
	for range 2 {
		k, err := Open(db, masterFile, now, onCreate)
		require.NoError(t, err)
		assert.Equal(t, []seal.Key{k.For("audit")}, seen)
	}
}

// A node that found the store empty comes to create, though another may have filled it since.
func TestTheSlowerOfTwoNewNodesKeepsTheOthersKeys(t *testing.T) {
	faster, db, masterFile := newKeyring(t)
	before := faster.Current()
	onCreate := func(*store.Tx, *Keyring) { assert.Fail(t, "the store was created twice") }
	slower := &Keyring{}
	require.NoError(t, slower.create(db, masterFile, now, []func(*store.Tx, *Keyring){onCreate}))
	assert.Equal(t, before.Site, faster.Current().Site)
	assert.Equal(t, faster.For("a"), slower.For("a"))
}

func TestTheSlowerOfTwoNewNodesMakesNoSecondMasterKey(t *testing.T) {
	_, db, _ := newKeyring(t)
	ownFile := filepath.Join(t.TempDir(), "master.key")
	assert.ErrorContains(t, new(Keyring).create(db, ownFile, now, nil), "is missing")
	assert.NoFileExists(t, ownFile)
}

func TestASealedKeyCannotBeMovedWithinTheStore(t *testing.T) {
	k := &Keyring{}
	generation, err := generate(now)
	require.NoError(t, err)
	for name, alter := range map[string]func(*generationRecord){
		"to another certificate": func(r *generationRecord) { r.Certificate = []byte("another") },
		"to the signing key":     func(r *generationRecord) { r.SealedSigning = r.SealedSite },
		"to the site key":        func(r *generationRecord) { r.SealedSite = r.SealedSigning },
	} {
		record := k.seal(generation)
		alter(&record)
		_, err := k.unseal(record)
		assert.ErrorIs(t, err, seal.ErrBroken, name)
	}
}
