package directory

import (
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/internal/sys/panics"
)

const (
	recheckWorkers = 4
	// orphans names the round for users whose directory has left the configuration.
	orphans        = ""
	orphanInterval = time.Minute
	// giveUpAfter failures in a row are an outage, and not one bad entry.
	giveUpAfter = 8
)

// Recheck reads signed-in users again from each directory whose round is due. An outage changes
// nothing. Call it from one goroutine.
func (s *Set) Recheck(ctx context.Context) error {
	due := map[string]bool{}
	for _, d := range s.Directories {
		if s.beginRound(d.Name(), d.RecheckInterval()) {
			due[d.Name()] = true
		}
	}
	orphansDue := s.beginRound(orphans, orphanInterval)
	if len(due) == 0 && !orphansDue {
		return nil
	}
	// Reading every signed-in user is costly, so first see whether any could need it.
	sources, err := s.Identity.ExternalSources()
	if err != nil {
		return err
	}
	if len(due) == 0 && !slices.ContainsFunc(sources, s.isOrphaned) {
		return nil
	}
	bySource, err := s.Identity.ExternalUsers(s.SignedIn())
	if err != nil {
		return err
	}
	var workers sync.WaitGroup
	for source, users := range bySource {
		if !due[source] && !s.isOrphaned(source) {
			continue
		}
		for share := range slices.Chunk(users, len(users)/recheckWorkers+1) {
			recheck := func() { s.recheckEach(ctx, share) }
			workers.Go(func() { panics.Survive(s.Logger, recheck) })
		}
	}
	workers.Wait()
	return nil
}

// beginRound reports whether a round is due, and if so notes that it has begun.
// A clock that was set back makes one due too.
func (s *Set) beginRound(name string, interval time.Duration) bool {
	now := s.Now()
	if now.Sub(s.rechecked[name]).Abs() < interval {
		return false
	}
	s.rechecked[name] = now
	return true
}

// isOrphaned reports whether a user's Source is a directory that has left the configuration.
func (s *Set) isOrphaned(source string) bool { return s.named(source) == nil }

func (s *Set) recheckEach(ctx context.Context, users []*identity.User) {
	failures := 0
	for _, user := range users {
		if s.Refresh(ctx, user) == nil {
			failures = 0
			continue
		}
		failures++
		if failures == giveUpAfter || ctx.Err() != nil {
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
	if !errors.Is(err, ErrRefused) {
		s.noteHealth(ctx, d, err)
		if err != nil {
			return unavailable(d)
		}
	}
	if person == nil {
		return s.Identity.WithdrawExternalUser(user.ID)
	}
	_, err = s.save(ctx, d, person)
	if isUnusableName(err) {
		s.Logger.Warn("a directory user has a name that the hub cannot give them", "login", user.Login, "cause", err)
		return s.Identity.WithdrawExternalUser(user.ID)
	}
	return err
}
