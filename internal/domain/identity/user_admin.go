package identity

import (
	"context"
	"fmt"
	"maps"
	"slices"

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
	if secret != "" {
		hash, err := r.hashNewPassword(ctx, login, secret)
		if err != nil {
			return nil, err
		}
		r.replacePassword(user, hash, false)
	}
	if err := user.apply(append(nameSettings(login, name), settings...)); err != nil {
		return nil, err
	}
	err := r.write(by, actor.UserAdmin, func(tx *store.Tx) error {
		r.cfg.Audit.Record(tx, user.Entry(by, "user.add", setting.Describe(user.Settings())))
		return r.saveUser(tx, user)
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

// manage runs a user administrator's change to one user. It refuses a user who
// holds a role that the actor lacks: taking that account over would take the role.
func (r *Registry) manage(by actor.Actor, login string, change func(*store.Tx, *User) error) error {
	return r.write(by, actor.UserAdmin, func(tx *store.Tx) error {
		user, err := NeedUser(tx, login)
		if err != nil {
			return err
		}
		if err := by.Require(user.AdminRoles...); err != nil {
			return err
		}
		return change(tx, user)
	})
}

// UpdateUser changes the named settings.
func (r *Registry) UpdateUser(by actor.Actor, login string, settings []setting.Value) (updated *User, err error) {
	err = r.manage(by, login, func(tx *store.Tx, user *User) error {
		changes, err := user.edit(by, settings)
		if err != nil {
			return err
		}
		updated = user
		if changes == "" {
			return nil
		}
		r.cfg.Audit.Record(tx, user.Entry(by, "user.update", changes))
		return r.saveUser(tx, user)
	})
	return updated, err
}

// edit applies an administrator's settings, and describes what they changed.
// After an error the user must be thrown away.
func (u *User) edit(by actor.Actor, settings []setting.Value) (changes string, err error) {
	if err := by.Require(u.AdminRoles...); err != nil {
		return "", err
	}
	before := *u
	if err := u.apply(settings); err != nil {
		return "", err
	}
	if u.IsPseudonym() && (!sameInDirectory(&before, u) || len(u.Attributes) > 0) {
		return "", fault.New(fault.InvalidRequest,
			"%s is a pseudonym, and holds nothing about a person", before.Login)
	}
	if u.SourceKey != "" && !sameInDirectory(&before, u) {
		return "", fault.New(fault.InvalidRequest,
			"the names, addresses and groups of %s are kept by %s; change them there", before.Login, u.Source)
	}
	// Groups and attributes carry access, which is the security administrator's to give.
	if u.ID == by.UserID && (!slices.Equal(before.Groups, u.Groups) || !maps.Equal(before.Attributes, u.Attributes)) {
		if err := by.Require(actor.SecurityAdmin); err != nil {
			return "", err
		}
	}
	changes = setting.Describe(setting.Changed(before.Settings(), u.Settings()))
	if before.Login != u.Login && before.Login != "" {
		changes += "; was " + before.Login
	}
	return changes, nil
}

// SetAdminRoles replaces a user's roles. The actor can give or take only roles that they hold.
func (r *Registry) SetAdminRoles(by actor.Actor, login string, roles []actor.Role) (user *User, err error) {
	if err := by.RequireAny(); err != nil {
		return nil, err
	}
	for _, role := range roles {
		if !slices.Contains(actor.Roles(), role) {
			return nil, fault.New(fault.InvalidRequest, "unknown role %.40q; the roles are %v", role, actor.Roles())
		}
	}
	// An auditor changes nothing, not even who audits.
	if err := by.RequireChanger(); err != nil {
		return nil, err
	}
	err = r.cfg.DB.Update(func(tx *store.Tx) error {
		if user, err = NeedUser(tx, login); err != nil {
			return err
		}
		if user.IsPseudonym() {
			return fault.New(fault.InvalidRequest, "a pseudonym cannot be an administrator")
		}
		for _, role := range actor.Roles() {
			if slices.Contains(roles, role) != slices.Contains(user.AdminRoles, role) {
				if err := by.Require(role); err != nil {
					return err
				}
			}
		}
		user.AdminRoles = slices.DeleteFunc(actor.Roles(), func(role actor.Role) bool {
			return !slices.Contains(roles, role)
		})
		r.cfg.Audit.Record(tx, user.Entry(by, "user.roles", fmt.Sprint(user.AdminRoles)))
		return r.saveUser(tx, user)
	})
	return user, err
}

// DeleteUser removes a user with their grants.
func (r *Registry) DeleteUser(by actor.Actor, login string) error {
	return r.manage(by, login, func(tx *store.Tx, user *User) error {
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
	r.changed(tx, Change{UserID: user.ID})
}

// Manage runs another package's change to one user under the same checks, and records it.
func (r *Registry) Manage(by actor.Actor, login, event string, change func(*store.Tx, *User) error) error {
	return r.manage(by, login, func(tx *store.Tx, user *User) error {
		r.cfg.Audit.Record(tx, user.Entry(by, event, ""))
		return change(tx, user)
	})
}
