package backups_test

import (
	"bytes"
	"io"
	"testing"
	"time"

	"filippo.io/age"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/audit"
	"github.com/signhub/signhub/internal/domain/backups"
	"github.com/signhub/signhub/internal/domain/paging"
	"github.com/signhub/signhub/internal/testkit/coretest"
)

var (
	chief  = actor.Actor{UserID: "1", Login: "chief", Roles: actor.Roles(), Fresh: true}
	stale  = actor.Actor{UserID: "1", Login: "chief", Roles: actor.Roles()}
	script = actor.Actor{UserID: "1", Login: "chief", Roles: actor.Roles(), TokenID: "t1"}
)

func newRecipients(t *testing.T) []string {
	identity, err := age.GenerateX25519Identity()
	require.NoError(t, err)
	return []string{identity.Recipient().String()}
}

func own(password string) func() (string, error) {
	return func() (string, error) { return password, nil }
}

// take returns the backup's protection, or the refusal.
func take(t *testing.T, h *coretest.Hub, by actor.Actor, request backups.Request) (outcome string) {
	err := h.Backups.Take(by, request, func(file backups.File) error {
		assert.Equal(t, file.Protection != backups.None, bytes.HasPrefix(file.Content, []byte("age-encryption.org/v1\n")))
		outcome = string(file.Protection)
		return nil
	})
	if err != nil {
		return err.Error()
	}
	return outcome
}

func TestABackupTakesBothDutiesAndAFreshSignIn(t *testing.T) {
	t.Parallel()
	for _, remote := range []string{"encrypted", "clear"} {
		h := coretest.New(t)
		h.SetPolicy("backup.remote=" + remote)
		h.Backups.Recipients = newRecipients(t)
		for _, role := range actor.Roles() {
			for _, lone := range []actor.Actor{chief, script} {
				lone.Roles = []actor.Role{role}
				assert.Contains(t, take(t, h, lone, backups.Request{}), "AccessDenied")
			}
		}
		assert.Contains(t, take(t, h, stale, backups.Request{}), "StrongerAuthRequired")
	}
}

func TestABackupThatLeavesTheMachineIsEncrypted(t *testing.T) {
	t.Parallel()
	h := coretest.New(t)
	local := actor.Local()
	assert.Equal(t, "none", take(t, h, local, backups.Request{OnMachine: true}))
	assert.Contains(t, take(t, h, local, backups.Request{OwnPassword: own("the local token")}), "must be encrypted")
	assert.Contains(t, take(t, h, local, backups.Request{OnMachine: true, Encrypt: true}), "must be encrypted")
	assert.Contains(t, take(t, h, chief, backups.Request{OnMachine: true}), "must be encrypted")
	assert.Equal(t, "own-password", take(t, h, chief, backups.Request{OnMachine: true, OwnPassword: own("heron lamp oil")}))
	assert.Equal(t, "passphrase", take(t, h, chief, backups.Request{Passphrase: "twelve chars"}))

	h.Backups.Recipients = newRecipients(t)
	assert.Equal(t, "configured-recipients", take(t, h, chief, backups.Request{OwnPassword: own("heron lamp oil")}))
	assert.Equal(t, "recipients", take(t, h, chief, backups.Request{Recipients: newRecipients(t)}))
	assert.Equal(t, "none", take(t, h, local, backups.Request{OnMachine: true}))
	assert.Equal(t, "configured-recipients", take(t, h, local, backups.Request{OnMachine: true, Encrypt: true}))
}

func TestAnAdminTokenBacksUpOnlyToTheConfiguredRecipients(t *testing.T) {
	t.Parallel()
	h := coretest.New(t)
	h.SetPolicy("backup.remote=clear")
	assert.Contains(t, take(t, h, script, backups.Request{OnMachine: true, OwnPassword: own("the token")}), "AccessDenied")
	h.Backups.Recipients = newRecipients(t)
	assert.Equal(t, "configured-recipients", take(t, h, script, backups.Request{OnMachine: true}))
	assert.Contains(t, take(t, h, script, backups.Request{Recipients: newRecipients(t)}), "AccessDenied")
	assert.Contains(t, take(t, h, script, backups.Request{Passphrase: "twelve chars"}), "AccessDenied")
}

func TestOnlySomeoneWhoMayTakeABackupAllowsClearOnes(t *testing.T) {
	t.Parallel()
	h := coretest.New(t)
	lone := chief
	lone.Roles = []actor.Role{actor.SecurityAdmin}
	for _, by := range []actor.Actor{lone, stale, script} {
		assert.Error(t, h.Policy.Set(by, coretest.Settings("backup.remote=clear")))
	}
	require.NoError(t, h.Policy.Set(chief, coretest.Settings("backup.remote=clear")))
	assert.Equal(t, "none", take(t, h, chief, backups.Request{OwnPassword: own("heron lamp oil")}))
	assert.Contains(t, take(t, h, chief, backups.Request{Encrypt: true}), "must be encrypted")
	assert.NoError(t, h.Policy.Set(lone, coretest.Settings("backup.remote=encrypted")))
}

func TestABadLockIsRefused(t *testing.T) {
	t.Parallel()
	h := coretest.New(t)
	h.SetPolicy("password.refuse_common=false")
	for want, request := range map[string]backups.Request{
		"at least 12":       {Passphrase: "eleven char"},
		"a repeat":          {Passphrase: "aaaaaaaaaaaa"},
		"needs at least":    {OwnPassword: own("kT7#qzpw")},
		"your password":     {OwnPassword: own("passwordpassword")},
		"not both":          {Passphrase: "twelve chars", Recipients: newRecipients(t)},
		"not an age public": {Recipients: []string{""}},
		"at most 20":        {Recipients: make([]string, 21)},
	} {
		assert.Contains(t, take(t, h, chief, request), want)
	}
}

func TestTheAuditLogSaysWhoCanReadABackup(t *testing.T) {
	t.Parallel()
	h := coretest.New(t)
	recipients := newRecipients(t)
	take(t, h, chief, backups.Request{Recipients: recipients})
	page, err := h.Audit.Search(actor.Local(), audit.Query{Event: "hub.backup"}, paging.Request{})
	require.NoError(t, err)
	require.Len(t, page.Items, 1)
	assert.Contains(t, page.Items[0].Detail, recipients[0])
}

func TestTheDoctorAsksForABackupUntilOneHasBeenDelivered(t *testing.T) {
	t.Parallel()
	h := coretest.New(t)
	asks := func() bool {
		found, err := h.Backups.Examine(t.Context())
		require.NoError(t, err)
		return len(found) > 0
	}
	request := backups.Request{OnMachine: true}
	require.Error(t, h.Backups.Take(actor.Local(), request, func(backups.File) error { return io.ErrClosedPipe }))
	assert.True(t, asks())
	take(t, h, actor.Local(), request)
	h.Clock.Advance(7 * 24 * time.Hour)
	assert.False(t, asks())
	h.Clock.Advance(time.Second)
	assert.True(t, asks())
	h.SetPolicy("backup.max_age=off")
	assert.False(t, asks())
}
