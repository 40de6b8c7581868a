package identity

import (
	"fmt"
	"slices"
	"strings"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/store"
)

// A RoleChange is a user with their new roles, and what a promotion has cost them.
type RoleChange struct {
	*User
	// ClearedFor names those who could have signed in as the user, and lack one of the roles.
	// If there are any, the user's credentials have been cleared.
	ClearedFor []string
	// PasswordCleared means that one of them knew the password, so that it has gone too.
	PasswordCleared bool
}

// SetAdminRoles replaces a user's roles. The actor must hold all of those, old and new. A promotion clears
// the credentials that someone with fewer roles may have kept.
func (r *Registry) SetAdminRoles(by actor.Actor, login string, roles []actor.Role) (change RoleChange, err error) {
	if err := by.RequireAny(); err != nil {
		return change, err
	}
	for _, role := range roles {
		if !slices.Contains(actor.Roles(), role) {
			return change, fault.New(fault.InvalidRequest, "unknown role %.40q; the roles are %v", role, actor.Roles())
		}
	}
	// An auditor changes nothing, not even who audits.
	if err := by.RequireChanger(); err != nil {
		return change, err
	}
	roles = slices.DeleteFunc(actor.Roles(), func(role actor.Role) bool { return !slices.Contains(roles, role) })
	err = r.cfg.DB.Update(func(tx *store.Tx) error {
		user, err := NeedUser(tx, login)
		if err != nil {
			return err
		}
		change, err = r.changeRoles(tx, by, user, roles)
		return err
	})
	return change, err
}

func (r *Registry) changeRoles(tx *store.Tx, by actor.Actor, user *User, roles []actor.Role) (RoleChange, error) {
	gained := slices.DeleteFunc(slices.Clone(roles), func(role actor.Role) bool {
		return slices.Contains(user.AdminRoles, role)
	})
	if err := checkRoleChange(tx, by, user, gained); err != nil {
		return RoleChange{}, err
	}
	user.AdminRoles = roles
	r.cfg.Audit.Record(tx, user.Entry(by, "user.roles", fmt.Sprint(roles)))
	if err := r.saveUser(tx, user); err != nil {
		return RoleChange{}, err
	}

	marks := marksOn(tx, user.ID)
	switch {
	case hasBothDuties(by.Roles):
		// A full administrator now answers for the roles, whoever gave them first.
		marks.drop(byRole)
	case len(gained) > 0:
		marks.note(tx, by, byRole, gained...)
	}
	marks.save(tx)
	if len(gained) == 0 {
		return RoleChange{User: user}, nil
	}
	return r.promote(tx, by, user, marks)
}

func checkRoleChange(tx *store.Tx, by actor.Actor, user *User, gained []actor.Role) error {
	if user.IsPseudonym() {
		return fault.New(fault.InvalidRequest, "a pseudonym cannot be an administrator")
	}
	if err := requireRolesOf(by, user); err != nil {
		return err
	}
	if err := by.Require(gained...); err != nil {
		return err
	}
	if len(gained) > 0 {
		if err := checkPromotion(tx, by, user); err != nil {
			return err
		}
	}
	return by.RequireFresh("a change of roles")
}

func checkPromotion(tx *store.Tx, by actor.Actor, user *User) error {
	if err := requireLastsAsLong(tx, by, user); err != nil {
		return err
	}
	if !isBehind(tx, user, by) {
		return nil
	}
	return refuseOwn(tx, by, user, "roles")
}

// promote shuts out whoever would gain a role through the user's account, and announces the promotion.
func (r *Registry) promote(tx *store.Tx, by actor.Actor, user *User, marks *accountMarks) (RoleChange, error) {
	gaining := marks.gaining(tx, user, r.cfg.Now())
	change := RoleChange{
		User:            user,
		ClearedFor:      namesOf(tx, gaining),
		PasswordCleared: slices.ContainsFunc(gaining, func(m mark) bool { return m.Means == byPassword }),
	}
	if len(gaining) > 0 {
		// Clearing is a user administrator's duty. Anyone else could wipe a user by giving a role and taking it back.
		if by.Require(actor.UserAdmin) != nil {
			return RoleChange{}, fault.New(fault.AccessDenied,
				"%s could sign in as %s, so the promotion would clear that user's credentials; "+
					"ask an administrator who holds user-admin as well as the roles to be given",
				strings.Join(change.ClearedFor, " and "), user.Login)
		}
		r.cfg.Audit.Record(tx, user.Entry(by, clearEvent, change.Warning()))
		r.clearCredentials(tx, user, change.PasswordCleared)
		marks.drop(byCredential)
		if change.PasswordCleared {
			marks.drop(byPassword)
		}
		marks.save(tx)
	}
	r.changed(tx, Change{UserID: user.ID, Promoted: true})
	return change, nil
}

// Warning tells the administrator what has been cleared and why. It is empty if nothing has.
func (c RoleChange) Warning() string {
	if len(c.ClearedFor) == 0 {
		return ""
	}
	cause := fmt.Sprintf("%s could sign in as %s, and would have gained a role",
		strings.Join(c.ClearedFor, " and "), c.Login)
	if c.PasswordCleared {
		return fmt.Sprintf("%s; so all credentials and sessions are gone, until a new password is given with: "+
			"signhub user password %s", cause, c.Login)
	}
	return cause + "; so all credentials but the password are gone, and the sessions have ended"
}
