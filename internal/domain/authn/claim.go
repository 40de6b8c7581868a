package authn

import (
	"cmp"
	"context"
	"errors"

	"github.com/signhub/signhub/internal/domain/directory"
	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/store"
)

// A claim is who somebody says that they are.
type claim struct {
	// user is empty if the hub has nobody of that name.
	user  identity.User
	match directory.Match
	queue chan struct{}
	// refusal says why it is false, for the log alone. An obstacle stops a true one, and is told to the user.
	refusal, obstacle error
	newHash           string
}

// claim decides who keeps the password: a local user's name is never put to a directory.
func (g *Service) claim(login string) (claim, error) {
	c := claim{match: directory.Match{Login: login}, queue: g.localQueue}
	err := g.cfg.DB.View(func(tx *store.Tx) error {
		if found := identity.UserByLogin(tx, login); found != nil {
			c.user = *found
		}
		return nil
	})
	if c.user.SourceKey != "" || c.user.ID == "" && len(g.cfg.Sources.Directories) > 0 {
		c.queue = g.directoryQueue
	}
	return c, err
}

// resolve comes before guesses are counted, so that all spellings of a name share a counter.
func (g *Service) resolve(ctx context.Context, c *claim) (err error) {
	if c.queue == g.directoryQueue {
		c.match, err = g.cfg.Sources.Find(ctx, c.match.Login, c.user.Source)
	}
	return err
}

// verify hashes once for every refusal, so that its time does not show whether the name exists.
func (g *Service) verify(ctx context.Context, c *claim, password string) (refusal, err error) {
	refusal = errors.New("wrong name or password")
	if c.queue == g.directoryQueue {
		var user *identity.User
		if user, refusal, err = g.cfg.Sources.Verify(ctx, c.match, password); err != nil {
			return nil, err
		}
		if user.Active(g.cfg.Now()) {
			c.user = *user
			return nil, nil
		}
		_, err = g.cfg.Hasher.Matches(ctx, password, "")
		return cmp.Or(refusal, errDisabled), err
	}
	if matches, err := g.cfg.Hasher.Matches(ctx, password, c.user.Password.Hash); err != nil || matches {
		return nil, err
	}
	return refusal, nil
}

// knownLogin leaves out an unknown name: it may be a password in the wrong field.
func (c *claim) knownLogin() string {
	if c.match.Person != nil {
		return c.match.Login
	}
	return c.user.Login
}
