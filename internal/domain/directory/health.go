package directory

import (
	"context"
	"time"

	"github.com/signhub/signhub/internal/domain/actor"
)

// Health is how the latest call to a directory went. At is zero before the first.
type Health struct {
	Name, Problem string
	At            time.Time
}

// observe notes the outcome of a call, logs when that changes, and returns err.
func (s *Set) observe(ctx context.Context, d Directory, err error) error {
	if err != nil && ctx.Err() != nil {
		return err
	}
	health := Health{Name: d.Name(), At: s.Now()}
	if err != nil {
		health.Problem = err.Error()
	}
	previous, _ := s.health.Swap(d.Name(), health)
	switch before, _ := previous.(Health); {
	case err != nil && before.Problem == "":
		s.Logger.Error("a directory is failing", "directory", d.Name(), "error", err)
	case err == nil && before.Problem != "":
		s.Logger.Info("a directory works again", "directory", d.Name())
	}
	return err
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
