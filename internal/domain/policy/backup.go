package policy

import (
	"time"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/setting"
)

const (
	remoteBackupKey = "backup.remote"

	backupEncrypted = "encrypted"
	backupClear     = "clear"
)

// Backup says how backups are protected, and how often they are expected.
type Backup struct {
	remote string
	// MaxAge is zero if the doctor is not to ask for backups.
	MaxAge time.Duration
}

// AllowsClear reports whether a backup may cross the network unencrypted.
func (b Backup) AllowsClear() bool { return b.remote == backupClear }

func (b *Backup) keys() []key {
	return []key{
		{
			Field:       setting.Choice(remoteBackupKey, &b.remote, backupEncrypted, backupClear),
			defaultText: backupEncrypted,
			description: "Whether a backup that is fetched from elsewhere, with no passphrase or recipient, " +
				"is encrypted or clear.",
			weak:     b.AllowsClear(),
			weakness: "a backup that is fetched from elsewhere holds the master key unencrypted",
		},
		{
			Field:       setting.Limit("backup.max_age", &b.MaxAge, "off"),
			defaultText: "7d",
			description: "How old the latest backup may get before the doctor reports it, or off.",
		},
	}
}

// guardBackup lets only someone who could take a backup have the master key sent in the clear.
// The changed policy has the changes applied to the defaults.
func guardBackup(by actor.Actor, changed *Policy) error {
	if !changed.Backup.AllowsClear() {
		return nil
	}
	if err := by.Require(actor.UserAdmin, actor.SecurityAdmin); err != nil {
		return err
	}
	return by.RequireFresh("allowing clear backups")
}
