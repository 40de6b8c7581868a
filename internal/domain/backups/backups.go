// Package backups says who may copy the hub with its master key, and how the copy is protected.
// It also keeps the record of backups and restores.
package backups

import (
	"bytes"
	"fmt"
	"io"
	"log/slog"
	"time"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/audit"
	"github.com/signhub/signhub/internal/domain/passhash"
	"github.com/signhub/signhub/internal/domain/policy"
	"github.com/signhub/signhub/internal/domain/session"
	"github.com/signhub/signhub/internal/sys/backup"
	"github.com/signhub/signhub/store"
)

// A Service makes backups.
type Service struct {
	DB       *store.Store
	Policy   *policy.Live
	Audit    *audit.Log
	Sessions *session.Cache
	// Screen judges passphrases.
	Screen passhash.Screen
	// Recipients are the age public keys in the configuration.
	Recipients []string
	// Write writes the store and the key files, unencrypted.
	Write  func(io.Writer) error
	Now    func() time.Time
	Logger *slog.Logger
}

// A File is a finished backup. It is held in memory, so that a slow reader does not hold the store's snapshot open.
type File struct {
	Content    []byte
	Protection Protection
}

// Take makes a backup and hands it to deliver. The backup counts as made only if deliver succeeds.
func (s *Service) Take(by actor.Actor, request Request, deliver func(File) error) error {
	protection, lock, err := s.protect(by, request)
	if err != nil {
		return err
	}
	// Neither record may stop a backup, because a full disk is when one matters most.
	if err := s.Audit.Note(audit.By(by, "hub.backup", "", describe(protection, lock))); err != nil {
		s.Logger.Warn("a backup was made while the audit log could not be written", "by", by.Login, "error", err)
	}
	content, err := s.write(lock)
	if err != nil {
		return err
	}
	if err := deliver(File{Content: content, Protection: protection}); err != nil {
		return err
	}
	if err := s.noteLatest(); err != nil {
		s.Logger.Warn("the time of a backup could not be recorded", "error", err)
	}
	return nil
}

func describe(protection Protection, lock backup.Lock) string {
	if len(lock.Recipients) == 0 {
		return "encryption: " + string(protection)
	}
	return fmt.Sprintf("encryption: %s %s", protection, lock.Recipients)
}

func (s *Service) write(lock backup.Lock) ([]byte, error) {
	var content bytes.Buffer
	encrypted, err := lock.Encrypt(&content)
	if err != nil {
		return nil, err
	}
	if err := s.Write(encrypted); err != nil {
		return nil, err
	}
	if err := encrypted.Close(); err != nil {
		return nil, err
	}
	return content.Bytes(), nil
}
