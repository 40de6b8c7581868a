package identity

import (
	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/setting"
	"github.com/signhub/signhub/store"
)

// ApplySync edits a user for a sync job, or adds a local one if id is nobody's, and describes what it
// changed. If it refuses, it has written nothing.
func (r *Registry) ApplySync(
	tx *store.Tx, by actor.Actor, id string, settings []setting.Value,
) (user *User, changes string, err error) {
	user = UserByID(tx, id)
	if user == nil {
		user = r.newUser(LocalSource)
	}
	// The job's roles are checked only if there is a change, so an administrator who is up to date is no problem.
	changes, err = user.edit(tx, actor.Local(), settings, r.cfg.Now())
	if err != nil || changes == "" {
		return user, "", err
	}
	if err := requireRolesOf(by, user); err != nil {
		return nil, "", err
	}
	if err := r.saveUser(tx, user); err != nil {
		return nil, "", err
	}
	r.cfg.Audit.Record(tx, user.Entry(by, "user.sync", changes))
	return user, changes, nil
}
