package backups

import (
	"context"
	"time"

	"github.com/signhub/signhub/internal/domain/doctor"
	"github.com/signhub/signhub/store"
)

const latestKey = "latest"

// latest says when a backup was last delivered.
type latest struct {
	At time.Time `json:"at"`
}

var latestRecord = store.Declare("backups", func(*latest) string { return latestKey })

func (s *Service) noteLatest() error {
	return s.DB.Update(func(tx *store.Tx) error {
		latestRecord.Put(tx, &latest{At: s.Now().UTC()})
		return nil
	})
}

// Examine is a doctor.Examination. It reports a hub that has no recent backup.
func (s *Service) Examine(context.Context) ([]doctor.Finding, error) {
	maxAge := s.Policy.Current().Backup.MaxAge
	if maxAge == 0 {
		return nil, nil
	}
	var last *latest
	err := s.DB.View(func(tx *store.Tx) error {
		last = latestRecord.Get(tx, latestKey)
		return nil
	})
	if err != nil {
		return nil, err
	}
	finding := doctor.Finding{Check: "backup", Severity: doctor.Warning, Advice: "signhub backup hub.backup"}
	switch {
	case last == nil:
		finding.Detail = "there is no record of any backup of this hub"
	case s.Now().Sub(last.At) > maxAge:
		finding.Detail = "the latest backup was made at " + last.At.Format(time.RFC3339)
	default:
		return nil, nil
	}
	return []doctor.Finding{finding}, nil
}
