package identity

import (
	"strings"

	"github.com/signhub/signhub/store"
)

const (
	everyone    = "everyone"
	groupPrefix = "group:"
	userPrefix  = "user:"
	maxRoles    = 100
)

// A Grant gives access to one application. Its Subject is a login name,
// group:NAME or everyone.
type Grant struct {
	AppID   string   `json:"app"`
	Subject string   `json:"subject"`
	Account string   `json:"account,omitempty"`
	Roles   []string `json:"roles,omitempty"`
}

// grantRecord names a user as user:ID, so that a grant follows a rename and
// does not pass to a reused login name.
type grantRecord Grant

var (
	grants          = store.Declare("grants", (*grantRecord).key)
	grantsBySubject = grants.Index("subject", func(g *grantRecord) []string { return []string{g.Subject} })
	grantsByAccount = grants.Unique("account", func(g *grantRecord) string {
		if g.Account == "" {
			return ""
		}
		return accountKey(g.AppID, g.Account)
	})
)

func (g *grantRecord) key() string            { return grantKey(g.AppID, g.Subject) }
func grantKey(appID, subject string) string   { return appID + "/" + subject }
func accountKey(appID, account string) string { return appID + "/" + Fold(account) }
func userSubject(id string) string            { return userPrefix + id }
func groupSubject(name string) string         { return groupPrefix + Fold(name) }

func (g *grantRecord) userID() string {
	if id, ok := strings.CutPrefix(g.Subject, userPrefix); ok {
		return id
	}
	return ""
}

// shown returns the grant as people see it, with a login name in place of a user's ID.
func (g *grantRecord) shown(tx *store.Tx) Grant {
	grant := Grant(*g)
	if user := UserByID(tx, g.userID()); user != nil {
		grant.Subject = user.Login
	}
	return grant
}

// NamesUser reports whether a grant's subject is a login name.
func NamesUser(subject string) bool {
	return Fold(subject) != everyone && !strings.HasPrefix(Fold(subject), groupPrefix)
}
