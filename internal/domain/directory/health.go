package directory

import (
	"context"
	"time"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/fault"
)

// Health is how the latest call to a directory went. At is zero before the first.
type Health struct {
	Name, Problem string
	At            time.Time
}

// noteHealth records the outcome of a call, and logs when that changes. A call that its caller gave up says nothing.
func (s *Set) noteHealth(ctx context.Context, d Directory, err error) {
	if err != nil && ctx.Err() != nil {
		return
	}
	health := Health{Name: d.Name(), At: s.Now()}
	if err != nil {
		health.Problem = err.Error()
	}
	previous, _ := s.health.Swap(d.Name(), health)
	before, _ := previous.(Health)
	switch {
	case err != nil && before.Problem == "":
		s.Logger.Error("a directory is failing", "directory", d.Name(), "error", err)
	case err == nil && before.Problem != "":
		s.Logger.Info("a directory works again", "directory", d.Name())
	}
}

// Health lists the directories for an administrator.
func (s *Set) Health(by actor.Actor) (all []Health, err error) {
	if err := by.RequireAny(); err != nil {
		return nil, err
	}
	for _, d := range s.Directories {
		health, _ := s.health.LoadOrStore(d.Name(), Health{Name: d.Name()})
		all = append(all, health.(Health))
	}
	return all, nil
}

// Diagnose tests one directory for an administrator.
func (s *Set) Diagnose(ctx context.Context, by actor.Actor, name, typed string) ([]Step, error) {
	if err := by.RequireChanger(); err != nil {
		return nil, err
	}
	d := s.named(name)
	if d == nil {
		return nil, fault.New(fault.NotFound, "the hub's configuration has no directory %.80q", name)
	}
	return d.Diagnose(ctx, typed), nil
}
