package identity

import (
	"cmp"
	"slices"

	"github.com/signhub/signhub/internal/domain/apps"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/store"
)

// Access is a user as one application sees them.
type Access struct {
	Login   string   `json:"login"`
	Name    string   `json:"name"`
	Account string   `json:"account"`
	Roles   []string `json:"roles,omitempty"`
	Claims  []Claim  `json:"claims,omitempty"`
}

// A Claim is a further fact that an application is told. A name can repeat.
type Claim struct {
	Name  string `json:"name"`
	Value string `json:"value"`
}

var builtInClaims = []string{"email", "phone", "groups"}

// subjects returns those whose grants reach the user. A grant to everyone leaves out pseudonyms.
func (u *User) subjects() []string {
	subjects := []string{userSubject(u.ID)}
	if !u.IsPseudonym() {
		subjects = append(subjects, everyone)
	}
	for _, group := range u.Groups {
		subjects = append(subjects, groupSubject(group))
	}
	return subjects
}

// AccessOf joins the grants that reach the user. Without any, it is AccessDenied.
func AccessOf(tx *store.Tx, user *User, appID string) (Access, error) {
	var roles []string
	var ownAccount string
	granted := false
	for _, subject := range user.subjects() {
		if g := grants.Get(tx, grantKey(appID, subject)); g != nil {
			granted = true
			roles = append(roles, g.Roles...)
			ownAccount = cmp.Or(ownAccount, g.Account)
		}
	}
	var app *apps.App
	if granted {
		app = apps.ByID(tx, appID)
	}
	if app == nil {
		return Access{}, fault.New(fault.AccessDenied, "%s has no access to %s", user.Login, appID)
	}
	account, err := mapAccount(tx, app, user, ownAccount)
	if err != nil {
		return Access{}, err
	}
	slices.Sort(roles)
	return Access{
		Login:   user.Login,
		Name:    user.Name,
		Account: account,
		Roles:   slices.Compact(roles),
		Claims:  user.claims(app.Claims),
	}, nil
}

// mapAccount returns the user's Account in the application. Own is the one in their grant, if it has one.
func mapAccount(tx *store.Tx, a *apps.App, user *User, own string) (string, error) {
	switch {
	case a.Mapping == apps.MapUserID:
		return user.ID, nil
	case a.Mapping == apps.MapLogin:
		return user.Login, nil
	case own != "":
		return own, nil
	// A login name stands in for a missing account, but never for someone else's.
	case a.Mapping == apps.MapAccount || grantsByAccount.Get(tx, accountKey(a.ID, user.Login)) != nil:
		return "", fault.New(fault.AccessDenied,
			"%s has no account in %s, and cannot enter it under their login name; "+
				"an administrator must give them an account of their own", user.Login, a.ID)
	}
	return user.Login, nil
}

func (u *User) claims(names []string) (claims []Claim) {
	for _, name := range names {
		values := []string{u.Attributes[name]}
		switch name {
		case "email":
			values[0] = u.Email
		case "phone":
			values[0] = u.Phone
		case "groups":
			values = u.Groups
		}
		for _, value := range values {
			if value != "" {
				claims = append(claims, Claim{Name: name, Value: value})
			}
		}
	}
	return claims
}

// AppsOf returns the applications that the user has access to.
func (r *Registry) AppsOf(user *User) (granted []*apps.App, err error) {
	err = r.cfg.DB.View(func(tx *store.Tx) error {
		for app := range apps.All(tx) {
			if _, err := AccessOf(tx, user, app.ID); err == nil {
				granted = append(granted, app)
			}
		}
		return nil
	})
	return granted, err
}
