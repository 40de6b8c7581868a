package identity

import (
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/setting"
	"github.com/signhub/signhub/store"
)

const askAnother = "ask another administrator, such as one who holds both user-admin and security-admin"

// hasBothDuties reports whether the roles are those of a full administrator. Such a person can already
// give any access to anyone, so no rule keeps them from raising their own.
func hasBothDuties(roles []actor.Role) bool {
	return holdsAll(roles, []actor.Role{actor.UserAdmin, actor.SecurityAdmin})
}

// requireRolesOf refuses a user who holds a role that the actor lacks: taking that account over would take the role.
func requireRolesOf(by actor.Actor, user *User) error {
	return requireProtecting(by, user, user.AdminRoles)
}

// requireProtecting is Require for roles that are needed only because the user holds them.
func requireProtecting(by actor.Actor, user *User, roles []actor.Role) error {
	if err := by.Require(roles...); err != nil {
		return fault.New(fault.AccessDenied, "%s, because %s holds that role", fault.From(err).Text, user.Login)
	}
	return nil
}

// RequireMayShutOut refuses an actor who may not disable the user or end their sessions. A role protects its holder
// from those who lack it, unless it was given by someone who had no say over users.
func RequireMayShutOut(tx *store.Tx, by actor.Actor, user *User) error {
	// The marks are not read without need, so that forging them cannot keep a user from being disabled.
	if holdsAll(by.Roles, user.AdminRoles) {
		return nil
	}
	protecting := slices.Clone(user.AdminRoles)
	for _, m := range marksOn(tx, user.ID).Marks {
		if !slices.Contains(m.Roles, actor.UserAdmin) {
			protecting = slices.DeleteFunc(protecting, func(role actor.Role) bool { return slices.Contains(m.Given, role) })
		}
	}
	return requireProtecting(by, user, protecting)
}

// RequireMayChangeCredentials refuses an actor who may not change what the user signs in with. For an
// administrator's credentials, the actor's own among them, a token or an old cookie is not enough.
func RequireMayChangeCredentials(by actor.Actor, user *User) error {
	if err := requireRolesOf(by, user); err != nil {
		return err
	}
	if len(user.AdminRoles) == 0 && user.ID != by.UserID {
		return nil
	}
	return by.RequireFresh("a change to an administrator's credentials")
}

// requireMayGiveCredentials is RequireMayChangeCredentials for a change that could let the actor in.
func requireMayGiveCredentials(tx *store.Tx, by actor.Actor, user *User) error {
	if err := RequireMayChangeCredentials(by, user); err != nil {
		return err
	}
	if len(user.AdminRoles) == 0 {
		return nil
	}
	return requireLastsAsLong(tx, by, user)
}

// requireLastsAsLong keeps an administrator from outstaying their end date in another's account.
func requireLastsAsLong(tx *store.Tx, by actor.Actor, user *User) error {
	self := UserByID(tx, by.UserID)
	if self == nil || self.lastsAsLongAs(user) {
		return nil
	}
	return fault.New(fault.AccessDenied,
		"the access of %s ends before that of %s; %s", by.Login, user.Login, askAnother)
}

// lastsAsLongAs is true of a full administrator, who can move their own end date.
func (u *User) lastsAsLongAs(other *User) bool {
	return hasBothDuties(u.AdminRoles) || !endsLater(other, u)
}

func endsLater(a, b *User) bool {
	return !b.EndsAt.IsZero() && (a.EndsAt.IsZero() || a.EndsAt.After(b.EndsAt))
}

// checkEdit judges an administrator's change of a user's settings.
func checkEdit(tx *store.Tx, by actor.Actor, before, after *User, now time.Time) error {
	if isOnlyDisabled(before, after) {
		return RequireMayShutOut(tx, by, before)
	}
	if err := requireRolesOf(by, before); err != nil {
		return err
	}
	if mayRaiseAccess(before, after) {
		if err := refuseOwn(tx, by, before, "groups, attributes, login, e-mail address and limits"); err != nil {
			return err
		}
	}
	if err := checkLongerStay(tx, by, before, after, now); err != nil {
		return err
	}
	if addressChanged(before, after) || after.Phone != before.Phone {
		return requireMayGiveCredentials(tx, by, after)
	}
	return nil
}

// checkLongerStay judges a change that gives an administrator more time in their roles, as a promotion does.
func checkLongerStay(tx *store.Tx, by actor.Actor, before, after *User, now time.Time) error {
	extended := endsLater(after, before)
	enabled := before.Disabled && !after.Disabled
	if len(after.AdminRoles) == 0 || !extended && !enabled {
		return nil
	}
	if err := by.RequireFresh("enabling an administrator, or putting off their end date,"); err != nil {
		return err
	}
	if !extended {
		return nil
	}
	if gaining := marksOn(tx, after.ID).gaining(tx, after, now); len(gaining) > 0 {
		return fault.New(fault.AccessDenied,
			"%s could sign in as %s, and would keep that role for longer; an administrator who holds both "+
				"user-admin and security-admin must first run: signhub credential clear %s",
			strings.Join(namesOf(tx, gaining), " and "), before.Login, before.Login)
	}
	return nil
}

// checkDeletion keeps an account from being deleted by its own side. It could be added again, with any groups.
func checkDeletion(tx *store.Tx, by actor.Actor, user *User) error {
	if err := requireRolesOf(by, user); err != nil {
		return err
	}
	if !hasBothDuties(by.Roles) {
		if user.ID == by.UserID {
			return fault.New(fault.AccessDenied, "%s cannot delete their own account; %s", by.Login, askAnother)
		}
		if slices.Contains(makersOf(tx, by.UserID), user.ID) {
			return fault.New(fault.AccessDenied,
				"%s cannot delete %s, because one person may be behind both accounts; %s", by.Login, user.Login, askAnother)
		}
	}
	if len(user.AdminRoles) == 0 {
		return nil
	}
	return by.RequireFresh("deleting an administrator")
}

func isOnlyDisabled(before, after *User) bool {
	return after.Disabled && !before.Disabled && len(setting.Changed(before.Settings(), after.Settings())) == 1
}

// mayRaiseAccess reports whether a change touches what applications judge a user by, or lifts a limit.
func mayRaiseAccess(before, after *User) bool {
	return endsLater(after, before) ||
		addressChanged(before, after) ||
		!slices.Equal(before.Groups, after.Groups) ||
		!maps.Equal(before.Attributes, after.Attributes) ||
		before.Disabled && !after.Disabled ||
		before.Password.MustChange && !after.Password.MustChange
}

// refuseOwn refuses a change to the access of an account that counts as the actor's own.
func refuseOwn(tx *store.Tx, by actor.Actor, user *User, what string) error {
	if hasBothDuties(by.Roles) || hasBothDuties(user.AdminRoles) {
		return nil
	}
	switch {
	case user.ID == by.UserID:
		return fault.New(fault.AccessDenied, "%s cannot change their own %s; %s", by.Login, what, askAnother)
	case isBehind(tx, user, by), shareAMaker(tx, by, user):
		return fault.New(fault.AccessDenied,
			"%s cannot change the %s of %s, because one person may be behind both accounts; %s",
			by.Login, what, user.Login, askAnother)
	}
	return nil
}

// isBehind reports whether the user made the actor an administrator, or may be signed in as the actor.
// They need hold no role now, or the actor could take it away first and give it back afterwards.
func isBehind(tx *store.Tx, user *User, by actor.Actor) bool {
	return slices.ContainsFunc(marksOn(tx, by.UserID).Marks, func(m mark) bool {
		return m.UserID == user.ID && m.Means != byAddress
	})
}

// shareAMaker reports whether the user is an administrator or a pseudonym of the actor's making, or both are
// of a third's.
func shareAMaker(tx *store.Tx, by actor.Actor, user *User) bool {
	if len(user.AdminRoles) == 0 && !user.IsPseudonym() {
		return false
	}
	actors := append(makersOf(tx, by.UserID), by.UserID)
	return slices.ContainsFunc(makersOf(tx, user.ID), func(id string) bool { return slices.Contains(actors, id) })
}

// makersOf leaves out full administrators, who make nearly everyone.
func makersOf(tx *store.Tx, userID string) (ids []string) {
	for _, m := range marksOn(tx, userID).Marks {
		if m.UserID != "" && m.Means != byAddress && !hasBothDuties(m.Roles) {
			ids = append(ids, m.UserID)
		}
	}
	return ids
}

// checkGrantChange judges a change to a grant that names one user. It lets pass a grant to a group or to everyone.
// The account is the one that is asked for, if any.
func checkGrantChange(tx *store.Tx, by actor.Actor, g *grantRecord, account string, adding bool) error {
	user := UserByID(tx, g.userID())
	if user == nil {
		return nil
	}
	// A first grant only adds roles, but its account takes the place of the one that the user had.
	if hasBothDuties(user.AdminRoles) && (account != "" || grants.Get(tx, g.key()) != nil) {
		return requireProtecting(by, user, []actor.Role{actor.UserAdmin})
	}
	if adding {
		return refuseOwn(tx, by, user, "grants")
	}
	return nil
}
