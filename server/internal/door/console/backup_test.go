package console_test

import (
	"net/http"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/signhub/signhub/internal/domain/actor"
)

func TestTheConsolesBackupIsAlwaysEncrypted(t *testing.T) {
	const passphrase = "a long passphrase"
	f := newFixture(t)
	f.SetPolicy("backup.remote=clear")
	root := f.root()
	assert.Contains(t, root.submit("/console/keys", "backup").Body, "must be encrypted")
	assert.Contains(t, root.submit("/console/keys", "backup", "passphrase", passphrase).Body, "passphrases differ")
	file := root.submit("/console/keys", "backup", "passphrase", passphrase, "again", passphrase)
	assert.True(t, strings.HasPrefix(file.Body, "age-encryption.org/v1\n"))

	lone := f.signIn("sam", "password", actor.SecurityAdmin)
	refused := lone.submit("/console/keys", "backup", "passphrase", passphrase, "again", passphrase)
	assert.Equal(t, http.StatusForbidden, refused.Status)
}
