package interop

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/client"
)

func TestTheGoClientReadsTheDirectory(t *testing.T) {
	t.Parallel()
	hub := startHub(t)
	hub.importUsers(t, 150)
	hub.Grant("everyone", appID)
	hub.Run("user", "set", russian.login, "email=hedgehog@example.org")
	hub.Run("app", "set", appID, "claim=email", "sign_replies=true")
	directory, err := client.New(client.Config{HubURL: hub.URL, AppID: appID, Secret: hub.secret, VerifyReplies: true})
	require.NoError(t, err)

	found, err := directory.GetUser(t.Context(), client.UserQuery{Account: russian.account})
	require.NoError(t, err)
	assert.Equal(t, client.DirectoryUser{
		ID: found.ID, LoginName: russian.login, Name: russian.name, Account: russian.account, Roles: russian.roles,
		Claims: map[string][]string{"email": {"hedgehog@example.org"}},
	}, found)
	for _, query := range []client.UserQuery{{ID: found.ID}, {LoginName: russian.login}} {
		again, err := directory.GetUser(t.Context(), query)
		require.NoError(t, err)
		assert.Equal(t, found, again)
	}
	_, err = directory.GetUser(t.Context(), client.UserQuery{LoginName: "nobody"})
	require.ErrorIs(t, err, client.CodeNotFound)

	for search, want := range map[string]int{"": 150 + len(users), "user14": 11} {
		listed := map[string]bool{}
		for user, err := range directory.ListUsers(t.Context(), search) {
			require.NoError(t, err)
			listed[user.ID] = true
		}
		assert.Len(t, listed, want, search)
	}
}
