package hub

import (
	"log/slog"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/store"
)

// openFormatOneUsers writes users as format 1 did, and migrates them. Each user's ID is their login, and each
// holder has a record of the kind that is their name.
func openFormatOneUsers(t *testing.T, logins []string, holders ...string) *Hub {
	dir := t.TempDir()
	db, err := OpenStore(filepath.Join(dir, "db"))
	require.NoError(t, err)
	t.Cleanup(func() { _ = db.Close() })
	h, err := Open(Config{
		DB: db, MasterKeyFile: filepath.Join(dir, "master.key"), Now: time.Now, Logger: slog.New(slog.DiscardHandler),
	})
	require.NoError(t, err)

	type record map[string]string
	users := store.Declare("users", func(u *record) string { return (*u)["id"] })
	users.Unique("login", func(u *record) string { return identity.Fold((*u)["login"]) })
	require.NoError(t, db.Update(func(tx *store.Tx) error {
		for _, login := range append(logins, holders...) {
			users.Put(tx, &record{"id": login, "login": login, "name": login, "source": identity.LocalSource})
		}
		for _, kind := range holders {
			store.Declare(kind, func(*record) string { return "key" }).Put(tx, &record{"user": kind})
		}
		indexLoginShapes(tx)
		markFormat1Credentials(tx)
		return nil
	}))
	return h
}

func TestALoginCannotPoseAsOneFromFormatOne(t *testing.T) {
	h := openFormatOneUsers(t, []string{"сор"})
	_, err := h.Identity.AddUser(t.Context(), actor.Local(), "cop", "Poser", "", nil)
	assert.ErrorContains(t, err, "looks like")
	_, err = h.Identity.User(actor.Local(), "сор")
	assert.NoError(t, err)
}

func TestAPromotionClearsCredentialsOfUnknownOrigin(t *testing.T) {
	holders := []string{"certificates", "invitations", "device_keys"}
	h := openFormatOneUsers(t, []string{"plain"}, holders...)
	promote := func(login string) identity.RoleChange {
		change, err := h.Identity.SetAdminRoles(actor.Local(), login, []actor.Role{actor.Auditor})
		require.NoError(t, err)
		return change
	}
	assert.Empty(t, promote("plain").Warning())
	for _, login := range holders {
		assert.Contains(t, promote(login).Warning(), "all credentials but the password are gone")
	}
}
