package identity

import (
	"slices"

	"github.com/signhub/signhub/internal/fault"
	"github.com/signhub/signhub/store"
)

// Access is a user as one application sees them.
type Access struct {
	Login   string   `json:"login"`
	Name    string   `json:"name"`
	Account string   `json:"account"`
	Roles   []string `json:"roles,omitempty"`
}

// AccessOf joins the grants that reach the user. Without any, it is AccessDenied.
func AccessOf(tx *store.Tx, user *User, appID string) (Access, error) {
	access := Access{Login: user.Login, Name: user.Name, Account: user.Login}
	subjects := []string{everyone, userSubject(user.ID)}
	for _, group := range user.Groups {
		subjects = append(subjects, groupSubject(group))
	}
	granted := false
	for _, subject := range subjects {
		if g := grants.Get(tx, grantKey(appID, subject)); g != nil {
			granted = true
			access.Roles = append(access.Roles, g.Roles...)
			if g.Account != "" {
				access.Account = g.Account
			}
		}
	}
	if !granted {
		return Access{}, fault.New(fault.AccessDenied, "%s has no access to %s", user.Login, appID)
	}
	// A login name stands in for a missing account, but never for someone else's.
	if owner := grantsByAccount.Get(tx, accountKey(appID, access.Account)); owner != nil && owner.Subject != userSubject(user.ID) {
		return Access{}, fault.New(fault.AccessDenied, "the account %q in %s is another user's; an administrator must give %s an account of their own", access.Account, appID, user.Login)
	}
	slices.Sort(access.Roles)
	access.Roles = slices.Compact(access.Roles)
	return access, nil
}

// AppsOf returns the applications that the user has access to.
func AppsOf(tx *store.Tx, user *User) (granted []*App) {
	for app := range apps.Scan(tx, "", "") {
		if _, err := AccessOf(tx, user, app.ID); err == nil {
			granted = append(granted, app)
		}
	}
	return granted
}
