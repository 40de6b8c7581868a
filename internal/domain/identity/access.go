package identity

import (
	"cmp"
	"fmt"
	"slices"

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

// The values of an application's mapping, which says what Account is.
const (
	MapAuto    = "auto"    // the account in the user's grant, or else the login name
	MapAccount = "account" // that account, without which the user has no access
	MapLogin   = "login"
	MapUserID  = "user_id"
)

var builtInClaims = []string{"email", "phone", "groups"}

func cleanMapping(text string) (string, error) {
	if !slices.Contains([]string{"", MapAuto, MapAccount, MapLogin, MapUserID}, text) {
		return "", fmt.Errorf("%.40q is not one of auto, account, login and user_id", text)
	}
	return text, nil
}

func cleanClaim(text string) (string, error) {
	if !attributePattern.MatchString(text) {
		return "", fmt.Errorf("%.80q is neither email, phone, groups nor an attribute's name", text)
	}
	return text, nil
}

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
func AccessOf(tx *store.Tx, user *User, appID string) (access Access, err error) {
	access = Access{Login: user.Login, Name: user.Name}
	granted := false
	for _, subject := range user.subjects() {
		if g := grants.Get(tx, grantKey(appID, subject)); g != nil {
			granted, access.Roles, access.Account = true, append(access.Roles, g.Roles...), cmp.Or(access.Account, g.Account)
		}
	}
	var app *App
	if granted {
		app = apps.Get(tx, appID)
	}
	if app == nil {
		return Access{}, fault.New(fault.AccessDenied, "%s has no access to %s", user.Login, appID)
	}
	if access.Account, err = app.mapAccount(tx, user, access.Account); err != nil {
		return Access{}, err
	}
	slices.Sort(access.Roles)
	access.Roles, access.Claims = slices.Compact(access.Roles), user.claims(app.Claims)
	return access, nil
}

func (a *App) mapAccount(tx *store.Tx, user *User, own string) (string, error) {
	switch {
	case a.Mapping == MapUserID:
		return user.ID, nil
	case a.Mapping == MapLogin:
		return user.Login, nil
	case own != "":
		return own, nil
	// A login name stands in for a missing account, but never for someone else's.
	case a.Mapping == MapAccount || grantsByAccount.Get(tx, accountKey(a.ID, user.Login)) != nil:
		return "", fault.New(fault.AccessDenied, "%s has no account in %s, and cannot enter it under their login name; an administrator must give them an account of their own", user.Login, a.ID)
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
				claims = append(claims, Claim{name, value})
			}
		}
	}
	return claims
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
