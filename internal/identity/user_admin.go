package identity

import (
	"context"
	"iter"
	"slices"

	"github.com/google/uuid"

	"github.com/signhub/signhub/internal/actor"
	"github.com/signhub/signhub/internal/fault"
	"github.com/signhub/signhub/internal/paging"
	"github.com/signhub/signhub/internal/password"
	"github.com/signhub/signhub/internal/setting"
	"github.com/signhub/signhub/store"
)

// AddUser creates a local user. One without a password cannot sign in yet.
func (r *Registry) AddUser(ctx context.Context, by actor.Actor, login, name, secret string, settings []setting.Value) (*User, error) {
	if err := by.Require(actor.UserAdmin); err != nil {
		return nil, err
	}
	user := &User{ID: uuid.NewString(), Source: LocalSource, CreatedAt: r.cfg.Now().UTC()}
	err := setting.Apply(user.fields(), append([]setting.Value{{Name: "login", Text: login}, {Name: "name", Text: name}}, settings...))
	if err == nil && secret != "" {
		user.PasswordHash, err = r.hashNewPassword(ctx, secret)
	}
	if err != nil {
		return nil, err
	}
	return user, r.write(by, actor.UserAdmin, func(tx *store.Tx) error { return r.saveUser(tx, user) })
}

func (r *Registry) hashNewPassword(ctx context.Context, secret string) (string, error) {
	if err := password.Acceptable(secret, r.cfg.Policy.Current().Password); err != nil {
		return "", err
	}
	return r.cfg.Hasher.Hash(ctx, secret)
}

// User reads one user.
func (r *Registry) User(by actor.Actor, login string) (user *User, err error) {
	err = r.read(by, func(tx *store.Tx) error {
		user, err = NeedUser(tx, login)
		return err
	})
	return user, err
}

// Users pages through all users, or those whose login, e-mail or a word of whose name begins with text.
func (r *Registry) Users(by actor.Actor, text string, request paging.Request) (page paging.Page[*User], err error) {
	err = r.read(by, func(tx *store.Tx) error {
		page, err = paging.Collect(request, func(after string) iter.Seq2[string, *User] { return search(tx, text, after) })
		return err
	})
	return page, err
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
		before := *user
		if err := setting.Apply(user.fields(), settings); err != nil {
			return err
		}
		if user.SourceKey != "" && !sameInDirectory(&before, user) {
			return fault.New(fault.InvalidRequest, "the names, addresses and groups of %s are kept by %s; change them there", before.Login, user.Source)
		}
		// Groups carry grants, which are the security administrator's to give.
		if user.ID == by.UserID && !slices.Equal(before.Groups, user.Groups) {
			if err := by.Require(actor.SecurityAdmin); err != nil {
				return err
			}
		}
		updated = user
		return r.saveUser(tx, user)
	})
	return updated, err
}

// SetPassword gives a local user a new password and ends their sessions.
func (r *Registry) SetPassword(ctx context.Context, by actor.Actor, login, secret string) error {
	if err := by.Require(actor.UserAdmin); err != nil {
		return err
	}
	hash, err := r.hashNewPassword(ctx, secret)
	if err != nil {
		return err
	}
	return r.manage(by, login, func(tx *store.Tx, user *User) error {
		if user.Source != LocalSource {
			return fault.New(fault.InvalidRequest, "the password of %s is kept by %s; change it there", user.Login, user.Source)
		}
		user.PasswordHash = hash
		users.Put(tx, user)
		r.changed(tx, Change{UserID: user.ID, NewPassword: true})
		return nil
	})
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
		for _, role := range actor.Roles() {
			if slices.Contains(roles, role) != slices.Contains(user.AdminRoles, role) {
				if err := by.Require(role); err != nil {
					return err
				}
			}
		}
		user.AdminRoles = slices.DeleteFunc(actor.Roles(), func(role actor.Role) bool { return !slices.Contains(roles, role) })
		return r.saveUser(tx, user)
	})
	return user, err
}

// DeleteUser removes a user with their grants.
func (r *Registry) DeleteUser(by actor.Actor, login string) error {
	return r.manage(by, login, func(tx *store.Tx, user *User) error {
		for g := range grantsBySubject.All(tx, userSubject(user.ID)) {
			grants.Delete(tx, g.key())
		}
		users.Delete(tx, user.ID)
		r.changed(tx, Change{UserID: user.ID})
		return nil
	})
}
