package directory

import (
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/identity"
)

const (
	recheckWorkers = 4
	// orphanInterval is the round for users whose directory has left the configuration.
	orphanInterval = time.Minute
	// giveUpAfter failures in a row are an outage, and not one bad entry.
	giveUpAfter = 8
)

// Recheck reads signed-in users again from each directory whose round is due. An outage changes
// nothing. Call it from one goroutine.
func (s *Set) Recheck(ctx context.Context) error {
	due, now := map[string]bool{}, s.Now()
	schedule := func(name string, interval time.Duration) {
		if now.Sub(s.rechecked[name]).Abs() >= interval {
			due[name], s.rechecked[name] = true, now
		}
	}
	for _, d := range s.Directories {
		schedule(d.Name(), d.RecheckInterval())
	}
	configuredDue := len(due) > 0
	if schedule("", orphanInterval); len(due) == 0 {
		return nil
	}
	// Reading every signed-in user is costly, so first see whether any could need it.
	sources, err := s.Identity.ExternalSources()
	if err != nil || !configuredDue && !slices.ContainsFunc(sources, func(name string) bool { return s.named(name) == nil }) {
		return err
	}
	bySource, err := s.Identity.ExternalUsers(s.SignedIn())
	var workers sync.WaitGroup
	for name, users := range bySource {
		if !due[name] && s.named(name) != nil {
			continue
		}
		for share := range slices.Chunk(users, len(users)/recheckWorkers+1) {
			workers.Go(func() { s.recheckEach(ctx, share) })
		}
	}
	workers.Wait()
	return err
}

func (s *Set) recheckEach(ctx context.Context, users []*identity.User) {
	failures := 0
	for _, user := range users {
		if s.Refresh(ctx, user) == nil {
			failures = 0
		} else if failures++; failures == giveUpAfter || ctx.Err() != nil {
			return
		}
	}
}

// Refresh brings a directory's user up to date, which ends whatever they may no longer have.
func (s *Set) Refresh(ctx context.Context, user *identity.User) error {
	d := s.named(user.Source)
	if d == nil {
		return s.Identity.WithdrawExternalUser(user.ID)
	}
	person, err := d.Lookup(ctx, user.SourceKey)
	if !errors.Is(err, ErrRefused) && s.observe(ctx, d, err) != nil {
		return unavailable(d)
	}
	if person == nil {
		return s.Identity.WithdrawExternalUser(user.ID)
	}
	if _, err = s.save(ctx, d, person); fault.Is(err, fault.Conflict) || fault.Is(err, fault.InvalidRequest) {
		s.Logger.Warn("a directory user has a name that the hub cannot give them", "login", user.Login, "cause", err)
		return s.Identity.WithdrawExternalUser(user.ID)
	}
	return err
}
