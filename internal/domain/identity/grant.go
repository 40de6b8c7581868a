package identity

import (
	"errors"
	"fmt"
	"iter"
	"strings"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/apps"
	"github.com/signhub/signhub/internal/domain/audit"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/names"
	"github.com/signhub/signhub/internal/domain/paging"
	"github.com/signhub/signhub/internal/domain/setting"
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

// locate returns an empty record under the key of a subject as people type it.
func locate(tx *store.Tx, subject, appID string) (*grantRecord, error) {
	if _, err := apps.Require(tx, appID); err != nil {
		return nil, err
	}
	folded := Fold(subject)
	if folded == everyone {
		return &grantRecord{AppID: appID, Subject: everyone}, nil
	}
	if group, ok := strings.CutPrefix(folded, groupPrefix); ok {
		if _, err := names.CleanIdentifier(group); err != nil {
			return nil, fault.New(fault.InvalidRequest, "group: %v", err)
		}
		return &grantRecord{AppID: appID, Subject: groupSubject(group)}, nil
	}
	user, err := NeedUser(tx, subject)
	if err != nil {
		return nil, err
	}
	return &grantRecord{AppID: appID, Subject: userSubject(user.ID)}, nil
}

// AddGrant gives access, replacing an earlier grant to the same subject. An
// account that the earlier one named stays, unless this one names another.
func (r *Registry) AddGrant(by actor.Actor, grant Grant) (added Grant, err error) {
	err = r.write(by, actor.SecurityAdmin, func(tx *store.Tx) error {
		g, err := locate(tx, grant.Subject, grant.AppID)
		if err != nil {
			return err
		}
		if g.Roles, err = setting.CleanList(grant.Roles, maxRoles, cleanRole); err != nil {
			return fault.New(fault.InvalidRequest, "role: %v", err)
		}
		if earlier := grants.Get(tx, g.key()); earlier != nil {
			g.Account = earlier.Account
		}
		if grant.Account != "" {
			if err := g.claimAccount(tx, grant.Account); err != nil {
				return err
			}
		}
		grants.Put(tx, g)
		r.changed(tx, Change{UserID: g.userID(), AppID: g.AppID})
		added = g.shown(tx)
		r.recordGrant(tx, by, "grant.add", g.AppID, added.Subject, fmt.Sprintf("account=%s; roles=%s", g.Account, strings.Join(g.Roles, ",")))
		return nil
	})
	return added, err
}

func cleanRole(text string) (string, error) {
	if strings.Contains(text, ",") {
		return "", errors.New("a role holds no comma; give each role by itself")
	}
	return names.CleanIdentifier(text)
}

// claimAccount keeps two people from sharing one account in an application.
func (g *grantRecord) claimAccount(tx *store.Tx, account string) (err error) {
	if g.userID() == "" {
		return fault.New(fault.InvalidRequest, "an account belongs to one user, so %s cannot have one", g.Subject)
	}
	if g.Account, err = names.CleanIdentifier(account); err != nil {
		return fault.New(fault.InvalidRequest, "account: %v", err)
	}
	if owner := grantsByAccount.Get(tx, accountKey(g.AppID, g.Account)); owner != nil && owner.Subject != g.Subject {
		return fault.New(fault.Conflict, "the account %q in %s is already that of %s", g.Account, g.AppID, owner.shown(tx).Subject)
	}
	if namesake := UserByLogin(tx, g.Account); namesake != nil && namesake.ID != g.userID() {
		if access, err := AccessOf(tx, namesake, g.AppID); err == nil && Fold(access.Account) == Fold(g.Account) {
			return fault.New(fault.Conflict, "the user %s already enters %s under that name; give them another account first", namesake.Login, g.AppID)
		}
	}
	return nil
}

// RemoveGrant takes access away.
func (r *Registry) RemoveGrant(by actor.Actor, subject, appID string) error {
	return r.write(by, actor.SecurityAdmin, func(tx *store.Tx) error {
		g, err := locate(tx, subject, appID)
		if err != nil {
			return err
		}
		if grants.Get(tx, g.key()) == nil {
			return fault.New(fault.NotFound, "%s has no grant of its own for %s", subject, appID)
		}
		grants.Delete(tx, g.key())
		r.recordGrant(tx, by, "grant.remove", appID, g.shown(tx).Subject, "")
		r.changed(tx, Change{UserID: g.userID(), AppID: appID})
		return nil
	})
}

// GrantsOf returns the grants that reach a user, through groups and everyone too.
func (r *Registry) GrantsOf(by actor.Actor, login string) (all []Grant, err error) {
	err = r.read(by, func(tx *store.Tx) error {
		user, err := NeedUser(tx, login)
		if err != nil {
			return err
		}
		for _, subject := range user.subjects() {
			for g := range grantsBySubject.All(tx, subject) {
				all = append(all, g.shown(tx))
			}
		}
		return nil
	})
	return all, err
}

// Grants pages through the grants of one application, or of all if appID is empty.
func (r *Registry) Grants(by actor.Actor, appID string, request paging.Request) (page paging.Page[Grant], err error) {
	err = r.read(by, func(tx *store.Tx) error {
		prefix := ""
		if appID != "" {
			if _, err := apps.Require(tx, appID); err != nil {
				return err
			}
			prefix = grantKey(appID, "")
		}
		page, err = paging.Collect(request, func(after string) iter.Seq2[string, Grant] {
			return func(yield func(string, Grant) bool) {
				for g := range grants.Scan(tx, prefix, after) {
					if !yield(g.key(), g.shown(tx)) {
						return
					}
				}
			}
		})
		return err
	})
	return page, err
}

func (r *Registry) recordGrant(tx *store.Tx, by actor.Actor, event, appID, subject, detail string) {
	entry := audit.By(by, event, subject, detail)
	entry.App = appID
	r.cfg.Audit.Record(tx, entry)
}
