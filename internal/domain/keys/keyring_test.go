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

func TestKeysOpenOnlyWithTheirMasterKey(t *testing.T) {
	dir, now := t.TempDir(), time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)
	dbPath, masterPath := filepath.Join(dir, "db"), filepath.Join(dir, "master.key")
	open := func(masterPath string) (*Keyring, error) {
		db, err := store.Open(dbPath)
		require.NoError(t, err)
		defer db.Close()
		return Open(db, masterPath, now)
	}
	file := func(text string) string {
		path := filepath.Join(t.TempDir(), "other.key")
		require.NoError(t, os.WriteFile(path, []byte(text), 0o600))
		return path
	}
	_, err := open(filepath.Join(dir, "no-folder", "master.key"))
	require.ErrorContains(t, err, "no-folder", "keys must not be stored under a master key that was not saved")

	first, err := open(masterPath)
	require.NoError(t, err)
	keys := first.Current()
	assert.True(t, keys.Signing.PublicKey.Equal(keys.Certificate.PublicKey))
	assert.WithinRange(t, now, keys.Certificate.NotBefore, keys.Certificate.NotAfter)
	assert.NotEqual(t, first.For("a"), first.For("b"))

	master, err := os.ReadFile(masterPath)
	require.NoError(t, err)
	master = bytes.TrimSpace(master)
	stored, err := os.ReadFile(dbPath)
	require.NoError(t, err)
	for _, secret := range [][]byte{master, keys.Site[:], x509.MarshalPKCS1PrivateKey(keys.Signing)} {
		assert.False(t, bytes.Contains(stored, secret))
		assert.False(t, bytes.Contains(stored, base64.RawStdEncoding.AppendEncode(nil, secret[:30])))
	}

	missing := filepath.Join(dir, "missing.key")
	for path, cause := range map[string]string{
		missing: "is missing", dir: "master key: ", file("short"): "shorter than 32 bytes",
		file(strings.Repeat("0", 64)): "not the one that this store was made with",
	} {
		_, err := open(path)
		assert.ErrorContains(t, err, cause)
	}
	assert.NoFileExists(t, missing)

	for _, path := range []string{masterPath, file("\uFEFF" + string(master) + "\r\n")} {
		again, err := open(path)
		require.NoError(t, err)
		require.Len(t, again.All(), 1)
		assert.True(t, keys.Signing.Equal(again.Current().Signing))
		assert.Equal(t, keys.Site, again.Current().Site)
		assert.Equal(t, first.For("a"), again.For("a"))
	}
}

func TestASealedKeyIsTiedToItsCertificateAndPlace(t *testing.T) {
	k := &Keyring{}
	good, err := k.generate(time.Now())
	require.NoError(t, err)
	for _, record := range []generationRecord{
		{Certificate: []byte("another certificate"), SealedSigning: good.SealedSigning, SealedSite: good.SealedSite},
		{Certificate: good.Certificate, SealedSigning: good.SealedSite, SealedSite: good.SealedSite},
		{Certificate: good.Certificate, SealedSigning: good.SealedSigning, SealedSite: good.SealedSigning},
	} {
		_, err := k.unseal(record)
		assert.ErrorIs(t, err, seal.ErrBroken)
	}
}
