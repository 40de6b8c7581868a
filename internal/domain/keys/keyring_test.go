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

// testBits is too few for a hub, and quick.
const testBits = 1024

var now = time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)

func newStore(t *testing.T) *store.Store {
	db, err := store.Open(filepath.Join(t.TempDir(), "hub.db"))
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, db.Close()) })
	return db
}

func config(t *testing.T, db *store.Store, masterFile string) Config {
	return Config{
		DB: db, MasterKeyFile: masterFile, AuthenticatedFile: filepath.Join(t.TempDir(), "authenticated"),
		Records:   store.Authentication{Report: func(store.Forgery) {}},
		FirstBits: testBits, Now: func() time.Time { return now },
		IsNew:    func(*store.Tx) bool { return true },
		OnCreate: func(*store.Tx, *Keyring) {},
	}
}

func newKeyring(t *testing.T) (k *Keyring, db *store.Store, masterFile string) {
	db = newStore(t)
	masterFile = filepath.Join(t.TempDir(), "master.key")
	k, err := Open(config(t, db, masterFile))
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
	k, _, _ := newKeyring(t)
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
		again, err := Open(config(t, db, path))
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
		_, err := Open(config(t, db, path))
		assert.ErrorContains(t, err, cause)
	}
}

func TestALostMasterKeyIsNotReplaced(t *testing.T) {
	_, db, masterFile := newKeyring(t)
	require.NoError(t, os.Remove(masterFile))
	_, err := Open(config(t, db, masterFile))
	assert.ErrorContains(t, err, "is missing")
	assert.NoFileExists(t, masterFile)
}

func TestNoKeysAreStoredUnderAMasterKeyThatWasNotSaved(t *testing.T) {
	db := newStore(t)
	_, err := Open(config(t, db, filepath.Join(t.TempDir(), "no-folder", "master.key")))
	require.ErrorContains(t, err, "no-folder")
	_, err = Open(config(t, db, filepath.Join(t.TempDir(), "master.key")))
	assert.NoError(t, err)
}

func TestOnCreateRunsOnlyForANewStore(t *testing.T) {
	db := newStore(t)
	masterFile := filepath.Join(t.TempDir(), "master.key")
	var seen []seal.Key
	cfg := config(t, db, masterFile)
	cfg.OnCreate = func(_ *store.Tx, k *Keyring) { seen = append(seen, k.For("audit")) }
	for range 2 {
		k, err := Open(cfg)
		require.NoError(t, err)
		assert.Equal(t, []seal.Key{k.For("audit")}, seen)
	}
}

// A node that found the store empty comes to create, though another may have filled it since.
func TestTheSlowerOfTwoNewNodesKeepsTheOthersKeys(t *testing.T) {
	faster, db, masterFile := newKeyring(t)
	before := faster.Current()
	slower := &Keyring{cfg: config(t, db, masterFile)}
	slower.cfg.OnCreate = func(*store.Tx, *Keyring) { assert.Fail(t, "the store was created twice") }
	require.NoError(t, slower.create())
	assert.Equal(t, before.Site, faster.Current().Site)
}

func TestTheSlowerOfTwoNewNodesMakesNoSecondMasterKey(t *testing.T) {
	_, db, _ := newKeyring(t)
	ownFile := filepath.Join(t.TempDir(), "master.key")
	slower := &Keyring{cfg: config(t, db, ownFile)}
	require.NoError(t, slower.create())
	assert.ErrorContains(t, rings.Mirror(db, slower.load), "is missing")
	assert.NoFileExists(t, ownFile)
}

func TestASealedKeyCannotBeMovedWithinTheStore(t *testing.T) {
	wrap := seal.NewKey()
	generation, err := generate(now, testBits)
	require.NoError(t, err)
	for name, alter := range map[string]func(*generationRecord){
		"to another certificate": func(r *generationRecord) { r.Certificate = []byte("another") },
		"to the signing key":     func(r *generationRecord) { r.SealedSigning = r.SealedSite },
		"to the site key":        func(r *generationRecord) { r.SealedSite = r.SealedSigning },
	} {
		record := sealGeneration(wrap, generation)
		alter(&record)
		_, err := openGeneration(wrap, record)
		assert.ErrorIs(t, err, seal.ErrBroken, name)
	}
}
