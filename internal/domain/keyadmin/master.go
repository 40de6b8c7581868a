package keyadmin

import (
	"context"
	"fmt"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/audit"
	"github.com/signhub/signhub/internal/domain/doctor"
	"github.com/signhub/signhub/store"
)

// RotateMaster replaces the master key, and returns when the old one is of no more use.
// If it is cut short, TendMaster finishes it.
func (s *Service) RotateMaster(ctx context.Context, by actor.Actor) error {
	if err := by.Require(actor.SecurityAdmin); err != nil {
		return err
	}
	if err := by.RequireFresh("a change of the master key"); err != nil {
		return err
	}
	s.rotating.Lock()
	defer s.rotating.Unlock()
	if err := s.finishMaster(ctx); err != nil {
		return err
	}
	if err := s.requireNodesReady(); err != nil {
		return err
	}
	err := s.cfg.Keys.BeginMaster(func(tx *store.Tx) {
		s.cfg.Audit.Record(tx, audit.By(by, "key.rotate_master", "", ""))
	})
	if err != nil {
		return err
	}
	return s.finishMaster(ctx)
}

// TendMaster finishes a rotation that was cut short, or that another node began. Every node must call it often.
func (s *Service) TendMaster(ctx context.Context) error {
	if !s.rotating.TryLock() {
		return nil
	}
	defer s.rotating.Unlock()
	return s.finishMaster(ctx)
}

func (s *Service) finishMaster(ctx context.Context) error {
	end := s.cfg.Keys.EndMaster()
	if s.cfg.Keys.RotatingMaster() {
		if err := s.reseal(ctx, end); err != nil {
			return fmt.Errorf("the rotation of the master key is not over, and the hub will go on with it: %w", err)
		}
	}
	if err := s.cfg.Keys.SettleFiles(); err != nil {
		s.unsettled.Store(&err)
		return err
	}
	s.unsettled.Store(nil)
	return nil
}

func (s *Service) reseal(ctx context.Context, end func(*store.Tx) (bool, error)) error {
	for _, reseal := range s.cfg.Reseal {
		if err := reseal(ctx); err != nil {
			return err
		}
	}
	if err := s.cfg.DB.RenewMACs(ctx); err != nil {
		return err
	}
	return s.cfg.DB.Update(func(tx *store.Tx) error {
		ended, err := end(tx)
		if ended {
			s.cfg.Audit.Record(tx, audit.Entry{Event: "key.rotate_master.done"})
		}
		return err
	})
}

// ExamineMaster names a rotation that is not over, or is due.
func (s *Service) ExamineMaster(context.Context) ([]doctor.Finding, error) {
	ring := s.cfg.Keys
	if ring.RotatingMaster() {
		return []doctor.Finding{{
			Check:    "keys.master",
			Severity: doctor.Warning,
			Detail:   "the master key is being rotated, and until that is over the old one can still forge records",
			Advice:   "keep both key files, and wait; if this lasts, look for the cause in the log",
		}}, nil
	}
	if err := s.unsettled.Load(); err != nil {
		return []doctor.Finding{{
			Check:    "keys.master",
			Severity: doctor.Failure,
			Detail:   (*err).Error(),
			Advice:   fmt.Sprintf("move %s over %s", ring.NextFile(), ring.File()),
		}}, nil
	}
	if ring.MasterIsFromFormat1() {
		return []doctor.Finding{{
			Check:    "keys.master",
			Severity: doctor.Warning,
			Detail:   "the master key is from an earlier release, whose backups carried it unencrypted",
			Advice:   "signhub key rotate-master",
		}}, nil
	}
	return nil, nil
}
