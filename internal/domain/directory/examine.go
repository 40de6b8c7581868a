package directory

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/signhub/signhub/internal/domain/doctor"
	"github.com/signhub/signhub/internal/sys/panics"
)

const (
	// recentCall is how long the outcome of a call stands in for a probe.
	recentCall = 30 * time.Second
	// probeTimeout is short because the console's first page waits for it.
	probeTimeout = 3 * time.Second
	probeLogin   = "signhub-doctor"
)

// Examine is a doctor.Examination. It names each directory that does not answer.
func (s *Set) Examine(ctx context.Context) (found []doctor.Finding, err error) {
	problems := make([]error, len(s.Directories))
	var probes sync.WaitGroup
	for i, d := range s.Directories {
		probes.Go(func() { problems[i] = panics.Catch(s.Logger, func() error { return s.problemOf(ctx, d) }) })
	}
	probes.Wait()
	for i, d := range s.Directories {
		if problems[i] == nil {
			continue
		}
		found = append(found, doctor.Finding{
			Check:    "directory",
			Severity: doctor.Failure,
			Detail:   fmt.Sprintf("the directory %s is failing: %v", d.Name(), problems[i]),
			Advice:   "change what this command names: signhub directory test " + d.Name() + " LOGIN",
		})
	}
	return found, nil
}

// problemOf asks the directory, unless a call to it has just been made. A quiet hub would otherwise look well.
func (s *Set) problemOf(ctx context.Context, d Directory) error {
	stored, _ := s.health.Load(d.Name())
	latest, _ := stored.(Health)
	if s.Now().Sub(latest.At) < recentCall {
		if latest.Problem == "" {
			return nil
		}
		return errors.New(latest.Problem)
	}
	ctx, cancel := context.WithTimeout(ctx, probeTimeout)
	defer cancel()
	_, err := d.Find(ctx, probeLogin)
	if errors.Is(err, ErrRefused) {
		return nil
	}
	return err
}
