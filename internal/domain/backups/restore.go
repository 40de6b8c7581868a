package backups

import (
	"fmt"
	"time"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/audit"
	"github.com/signhub/signhub/internal/sys/backup"
	"github.com/signhub/signhub/store"
)

// FinishRestore records a restore, and ends every session if the restore asked for that. Call it before
// the hub serves. It does no harm to call it twice.
func (s *Service) FinishRestore(marker backup.Marker) error {
	sessions := "its sessions were kept"
	if marker.EndSessions {
		sessions = "its sessions were ended"
	}
	detail := fmt.Sprintf("by the account %s at %s; %s", marker.By, marker.At.UTC().Format(time.RFC3339), sessions)
	return s.DB.Update(func(tx *store.Tx) error {
		s.Audit.Record(tx, audit.By(actor.Local(), "hub.restore", marker.File, detail))
		if marker.EndSessions {
			s.Sessions.EndEvery(tx)
		}
		return nil
	})
}
