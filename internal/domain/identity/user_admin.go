package identity

import (
	"context"
	"time"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/setting"
	"github.com/signhub/signhub/store"
)

// AddUser creates a local user. One without a password cannot sign in yet.
func (r *Registry) AddUser(
	ctx context.Context, by actor.Actor, login, name, secret string, settings []setting.Value,
) (*User, error) {
	if err := by.Require(actor.UserAdmin); err != nil {
		return nil, err
	}
	user := r.newUser(LocalSource)
	blank := *user
	if secret != "" {
		hash, err := r.hashNewPassword(ctx, login, name, secret)
		if err != nil {
			return nil, err
		}
		r.replacePassword(user, hash, false)
	}
	if err := user.apply(append(nameSettings(login, name), settings...)); err != nil {
		return nil, err
	}
	user.Password.Initial = secret != "" && user.Password.MustChange
	err := r.write(by, actor.UserAdmin, func(tx *store.Tx) error {
		r.cfg.Audit.Record(tx, user.Entry(by, "user.add", setting.Describe(user.Settings())))
		if err := r.saveUser(tx, user); err != nil {
			return err
		}
		putMarks(tx, by, user, meansOfChange(&blank, user)...)
		return nil
	})
	if err != nil {
		return nil, err
	}
	return user, nil
}

// User reads one user.
func (r *Registry) User(by actor.Actor, login string) (user *User, err error) {
	err = r.read(by, func(tx *store.Tx) error {
		user, err = NeedUser(tx, login)
		return err
	})
	return user, err
}

// manage runs a user administrator's change to one user. The change must check that it may touch that user.
func (r *Registry) manage(by actor.Actor, login string, change func(*store.Tx, *User) error) error {
	return r.write(by, actor.UserAdmin, func(tx *store.Tx) error {
		user, err := NeedUser(tx, login)
		if err != nil {
			return err
		}
		return change(tx, user)
	})
}

// UpdateUser changes the named settings.
func (r *Registry) UpdateUser(by actor.Actor, login string, settings []setting.Value) (updated *User, err error) {
	err = r.manage(by, login, func(tx *store.Tx, user *User) error {
		before := *user
		changes, err := user.edit(tx, by, settings, r.cfg.Now())
		if err != nil {
			return err
		}
		updated = user
		if changes == "" {
			return nil
		}
		r.cfg.Audit.Record(tx, user.Entry(by, "user.update", changes))
		putMarks(tx, by, user, meansOfChange(&before, user)...)
		return r.saveUser(tx, user)
	})
	return updated, err
}

// edit applies an administrator's settings, and describes what they changed.
// After an error the user must be thrown away.
func (u *User) edit(tx *store.Tx, by actor.Actor, settings []setting.Value, now time.Time) (changes string, err error) {
	before := *u
	if err := u.apply(settings); err != nil {
		return "", err
	}
	// A user who is being added is nobody's senior, and nobody's own account.
	if before.Login != "" {
		if err := checkEdit(tx, by, &before, u, now); err != nil {
			return "", err
		}
	}
	if u.IsPseudonym() && (!sameInDirectory(&before, u) || len(u.Attributes) > 0) {
		return "", fault.New(fault.InvalidRequest,
			"%s is a pseudonym, and holds nothing about a person", before.Login)
	}
	if u.SourceKey != "" && !sameInDirectory(&before, u) {
		return "", fault.New(fault.InvalidRequest,
			"the names, addresses and groups of %s are kept by %s; change them there", before.Login, u.Source)
	}
	changes = setting.Describe(setting.Changed(before.Settings(), u.Settings()))
	if before.Login != u.Login && before.Login != "" {
		changes += "; was " + before.Login
	}
	return changes, nil
}

// DeleteUser removes a user with their grants.
func (r *Registry) DeleteUser(by actor.Actor, login string) error {
	return r.manage(by, login, func(tx *store.Tx, user *User) error {
		if err := checkDeletion(tx, by, user); err != nil {
			return err
		}
		r.cfg.Audit.Record(tx, user.Entry(by, "user.delete", ""))
		r.Remove(tx, user)
		return nil
	})
}

// Remove is DeleteUser for a caller that has made its own checks.
func (r *Registry) Remove(tx *store.Tx, user *User) {
	for g := range grantsBySubject.All(tx, userSubject(user.ID)) {
		grants.Delete(tx, g.key())
	}
	users.Delete(tx, user.ID)
	marksByUser.Delete(tx, user.ID)
	r.changed(tx, Change{UserID: user.ID})
}

// Manage runs another package's change to one user's credentials, checks that the actor may make it, and
// records it. From then on, the actor is taken to be able to sign in as that user.
func (r *Registry) Manage(by actor.Actor, login, event string, change func(*store.Tx, *User) error) error {
	return r.manage(by, login, func(tx *store.Tx, user *User) error {
		if err := requireMayGiveCredentials(tx, by, user); err != nil {
			return err
		}
		r.cfg.Audit.Record(tx, user.Entry(by, event, ""))
		putMarks(tx, by, user, byCredential)
		return change(tx, user)
	})
}

// ManageRemoval is Manage for a change that only takes away a credential or a lock, and so gives the actor nothing.
func (r *Registry) ManageRemoval(by actor.Actor, login, event string, change func(*store.Tx, *User) error) error {
	return r.manage(by, login, func(tx *store.Tx, user *User) error {
		if err := RequireMayChangeCredentials(by, user); err != nil {
			return err
		}
		r.cfg.Audit.Record(tx, user.Entry(by, event, ""))
		return change(tx, user)
	})
}
