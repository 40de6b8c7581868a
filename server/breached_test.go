package server

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/generated/admin"
)

func TestTheBreachListTheHostAndTheUsersNameReachEveryNewPassword(t *testing.T) {
	options := testOptions(t, `breached_passwords_file = "breached.txt"`)
	_, err := Start(options)
	require.ErrorContains(t, err, "breached_passwords_file")

	list := filepath.Join(filepath.Dir(options.ConfigFile), "breached.txt")
	require.NoError(t, os.WriteFile(list, []byte("heron lamp oil\n"), 0o600))
	options.PublicURL = "https://kestrelworks.example"
	h := startHub(t, options)
	h.addUser("ann", "Ann Quillfeather")
	for _, password := range []string{"heron lamp oil", "Kestrelworks1", "Quillfeather1"} {
		_, err := h.admin.AddUser(t.Context(), &admin.AddUserRequest{Login: "bo", Name: "Bo Quillfeather", Password: password})
		assert.ErrorContains(t, err, "too common", password)
		_, err = h.admin.SetPassword(t.Context(), &admin.SetPasswordRequest{Login: "ann", Password: password})
		assert.ErrorContains(t, err, "too common", password)
	}
}
