package backup_test

import (
	"bytes"
	"errors"
	"io"
	"os"
	"path/filepath"
	"testing"

	"filippo.io/age"
	"filippo.io/age/armor"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/sys/backup"
)

func encrypt(t *testing.T, lock backup.Lock, plain []byte) []byte {
	var file bytes.Buffer
	w, err := lock.Encrypt(&file)
	require.NoError(t, err)
	_, err = w.Write(plain)
	require.NoError(t, errors.Join(err, w.Close()))
	return file.Bytes()
}

func decrypt(file []byte, keys backup.Keys) ([]byte, error) {
	plain, err := backup.Decrypt(bytes.NewReader(file), keys)
	if err != nil {
		return nil, err
	}
	return io.ReadAll(plain)
}

func passphrase(text string) backup.Keys {
	return backup.Keys{Passphrase: func() (string, error) { return text, nil }}
}

func newKeyPair(t *testing.T) (backup.Lock, backup.Keys) {
	identity, err := age.GenerateX25519Identity()
	require.NoError(t, err)
	return backup.Lock{Recipients: []string{identity.Recipient().String()}},
		backup.Keys{Identities: []string{"# a comment\r\n" + identity.String() + "\r\n"}}
}

func TestOnlyItsPassphraseOpensABackup(t *testing.T) {
	file := encrypt(t, backup.Lock{Passphrase: "right"}, []byte("content"))
	plain, err := decrypt(file, passphrase("right"))
	require.NoError(t, err)
	assert.Equal(t, "content", string(plain))
	_, err = decrypt(file, passphrase("wrong"))
	require.ErrorIs(t, err, backup.ErrWrongPassphrase)

	greedy := bytes.Replace(file, []byte(" 17\n"), []byte(" 21\n"), 1)
	_, err = decrypt(greedy, passphrase("right"))
	assert.ErrorContains(t, err, "work factor too large")
}

func TestOnlyARecipientsKeyOpensABackup(t *testing.T) {
	lock, keys := newKeyPair(t)
	_, others := newKeyPair(t)
	file := encrypt(t, lock, []byte("content"))
	var armored bytes.Buffer
	w := armor.NewWriter(&armored)
	_, err := w.Write(file)
	require.NoError(t, errors.Join(err, w.Close()))

	for _, form := range [][]byte{file, armored.Bytes()} {
		plain, err := decrypt(form, keys)
		require.NoError(t, err)
		assert.Equal(t, "content", string(plain))
		_, err = decrypt(form, others)
		require.ErrorIs(t, err, backup.ErrNoIdentity)
	}
	_, err = decrypt(file, backup.Keys{Identities: []string{"some words"}})
	assert.ErrorContains(t, err, "identity file 1")
}

func TestAPrivateKeyIsNoRecipientAndIsNotQuoted(t *testing.T) {
	_, keys := newKeyPair(t)
	err := backup.CheckRecipients(keys.Identities)
	require.ErrorContains(t, err, "not an age public key")
	assert.NotContains(t, err.Error(), "AGE-SECRET")
}

func TestADamagedEncryptedBackupLeavesNothing(t *testing.T) {
	lock, keys := newKeyPair(t)
	file := encrypt(t, lock, newBackup(t))
	altered := bytes.Clone(file)
	altered[len(file)-1]++
	for _, bad := range [][]byte{file[:30], file[:len(file)-1], altered, append(bytes.Clone(file), 0)} {
		dir := t.TempDir()
		plain, err := backup.Decrypt(bytes.NewReader(bad), keys)
		if err == nil {
			err = backup.Restore(plain, dir, backup.Marker{})
		}
		require.ErrorContains(t, err, "damaged")
		left, err := os.ReadDir(dir)
		require.NoError(t, err)
		assert.Empty(t, left)
	}
}

func TestARestoreLeavesAMarkerThatIsNeverPassedOver(t *testing.T) {
	dir := t.TempDir()
	want := backup.Marker{File: "hub.backup", EndSessions: true}
	require.NoError(t, backup.Restore(bytes.NewReader(newBackup(t)), dir, want))
	marker, err := backup.ReadMarker(dir)
	require.NoError(t, err)
	assert.Equal(t, &want, marker)

	require.NoError(t, os.WriteFile(filepath.Join(dir, "restored.json"), []byte("{"), 0o600))
	_, err = backup.ReadMarker(dir)
	assert.ErrorContains(t, err, "is damaged")
}
