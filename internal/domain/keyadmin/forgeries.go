package keyadmin

import (
	"context"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"strings"
	"sync"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/audit"
	"github.com/signhub/signhub/internal/domain/doctor"
	"github.com/signhub/signhub/store"
)

const (
	// maxForgeries bounds how many are kept in mind, and so the log lines and audit entries that they cause.
	maxForgeries = 1000
	// namedForgeries is how many of them the doctor names.
	namedForgeries = 10
)

// Forgeries are the forged records that this node has met. The store meets some before the audit log is open.
type Forgeries struct {
	Logger *slog.Logger

	mu        sync.Mutex
	met       map[store.Place]store.Forgery
	unaudited []store.Place
}

// Report logs a forgery the first time that it is met.
func (f *Forgeries) Report(forgery store.Forgery) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if _, known := f.met[forgery.Place]; known || len(f.met) == maxForgeries {
		return
	}
	if f.met == nil {
		f.met = map[store.Place]store.Forgery{}
	}
	f.met[forgery.Place] = forgery
	f.unaudited = append(f.unaudited, forgery.Place)
	f.Logger.Error("a record was changed outside the hub, and is not believed; see `signhub doctor`",
		"record", describePlace(forgery.Place))
}

func describePlace(at store.Place) string { return fmt.Sprintf("%.80q of %.80q", at.Key, at.Kind) }

func (f *Forgeries) all() []store.Forgery {
	f.mu.Lock()
	defer f.mu.Unlock()
	return slices.SortedFunc(maps.Values(f.met), func(a, b store.Forgery) int {
		if a.Kind != b.Kind {
			return strings.Compare(a.Kind, b.Kind)
		}
		return strings.Compare(a.Key, b.Key)
	})
}

// forget lets a place be reported again.
func (f *Forgeries) forget(at store.Place) {
	f.mu.Lock()
	defer f.mu.Unlock()
	delete(f.met, at)
}

func (f *Forgeries) takeUnaudited() []store.Place {
	f.mu.Lock()
	defer f.mu.Unlock()
	taken := f.unaudited
	f.unaudited = nil
	return taken
}

func (f *Forgeries) putBack(places []store.Place) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.unaudited = append(places, f.unaudited...)
}

// AuditForgeries records each forgery that has been met since it last did.
func (s *Service) AuditForgeries() error {
	places := s.cfg.Forgeries.takeUnaudited()
	if len(places) == 0 {
		return nil
	}
	err := s.cfg.DB.Update(func(tx *store.Tx) error {
		for _, at := range places {
			s.cfg.Audit.Record(tx, audit.Entry{Event: "store.forgery", Subject: describePlace(at)})
		}
		return nil
	})
	if err != nil {
		s.cfg.Forgeries.putBack(places)
	}
	return err
}

// FindForgeries reads every record, so that a forgery shows though nothing asks for it.
func (s *Service) FindForgeries(ctx context.Context) error {
	if err := s.cfg.DB.FindForgeries(ctx); err != nil {
		return err
	}
	s.searched.Store(true)
	return nil
}

// standingForgeries forgets those that have been mended, here or on another node.
func (s *Service) standingForgeries() (standing []store.Forgery, err error) {
	var mended []store.Place
	err = s.cfg.DB.View(func(tx *store.Tx) error {
		for _, forgery := range s.cfg.Forgeries.all() {
			if forgery.Stands(tx) {
				standing = append(standing, forgery)
			} else {
				mended = append(mended, forgery.Place)
			}
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	for _, at := range mended {
		s.cfg.Forgeries.forget(at)
	}
	return standing, nil
}

// ExamineRecords names the forged records.
func (s *Service) ExamineRecords(ctx context.Context) ([]doctor.Finding, error) {
	if !s.searched.Load() {
		if err := s.FindForgeries(ctx); err != nil {
			return nil, err
		}
	}
	standing, err := s.standingForgeries()
	if len(standing) == 0 {
		return nil, err
	}
	var names []string
	for _, forgery := range standing[:min(len(standing), namedForgeries)] {
		names = append(names, describePlace(forgery.Place))
	}
	return []doctor.Finding{{
		Check:    "store.forgery",
		Severity: doctor.Failure,
		Detail: fmt.Sprintf("records that were changed outside the hub are not believed (%d): %s",
			len(standing), strings.Join(names, ", ")),
		Advice: "find out who can write to the store; then restore a backup, or run `signhub key discard-forged`",
	}}, nil
}

// DiscardForgeries deletes every forged record, and returns how many there were. It takes every role, since it
// can leave any administrator without their second factor.
func (s *Service) DiscardForgeries(ctx context.Context, by actor.Actor) (total int, err error) {
	if err := by.Require(actor.Roles()...); err != nil {
		return 0, err
	}
	if err := by.RequireFresh("discarding forged records"); err != nil {
		return 0, err
	}
	for {
		if err := s.FindForgeries(ctx); err != nil {
			return total, err
		}
		if err := s.AuditForgeries(); err != nil {
			return total, err
		}
		met := s.cfg.Forgeries.all()
		if len(met) == 0 {
			return total, nil
		}
		discarded, err := s.discard(by, met)
		if err != nil {
			return total, err
		}
		total += discarded
	}
}

func (s *Service) discard(by actor.Actor, met []store.Forgery) (count int, err error) {
	err = s.cfg.DB.Update(func(tx *store.Tx) error {
		var discarded []store.Place
		for _, forgery := range met {
			if forgery.Discard(tx) {
				discarded = append(discarded, forgery.Place)
			}
		}
		// All are gone before anything else reads.
		for _, at := range discarded {
			s.cfg.Audit.Record(tx, audit.By(by, "store.discard", describePlace(at), ""))
			s.cfg.Discarded(tx, at)
		}
		count = len(discarded)
		return nil
	})
	if err != nil {
		return 0, err
	}
	for _, forgery := range met {
		s.cfg.Forgeries.forget(forgery.Place)
	}
	return count, nil
}
