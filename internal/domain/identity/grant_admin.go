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

// newGrantRecord returns an empty record for a subject as people type it. It stores nothing.
func newGrantRecord(tx *store.Tx, subject, appID string) (*grantRecord, error) {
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
		g, err := newGrantRecord(tx, grant.Subject, grant.AppID)
		if err != nil {
			return err
		}
		if err := checkGrantChange(tx, by, g, grant.Account, true); err != nil {
			return err
		}
		g.Roles, err = setting.CleanList(grant.Roles, maxRoles, cleanRole)
		if err != nil {
			return fault.New(fault.InvalidRequest, "role: %v", err)
		}
		if earlier := grants.Get(tx, g.key()); earlier != nil {
			g.Account = earlier.Account
		}
		if grant.Account != "" {
			if err := g.setAccount(tx, grant.Account); err != nil {
				return err
			}
		}
		grants.Put(tx, g)
		r.changed(tx, Change{UserID: g.userID(), AppID: g.AppID})
		added = g.shown(tx)
		detail := fmt.Sprintf("account=%s; roles=%s", g.Account, strings.Join(g.Roles, ","))
		r.recordGrant(tx, by, "grant.add", g, detail)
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

// setAccount names the user's account in the application, and keeps two people from sharing one.
func (g *grantRecord) setAccount(tx *store.Tx, typed string) error {
	if g.userID() == "" {
		return fault.New(fault.InvalidRequest, "an account belongs to one user, so %s cannot have one", g.Subject)
	}
	account, err := names.CleanIdentifier(typed)
	if err != nil {
		return fault.New(fault.InvalidRequest, "account: %v", err)
	}
	owner := grantsByAccount.Get(tx, accountKey(g.AppID, account))
	if owner != nil && owner.Subject != g.Subject {
		return fault.New(fault.Conflict,
			"the account %q in %s is already that of %s", account, g.AppID, owner.shown(tx).Subject)
	}
	if namesake := UserByLogin(tx, account); namesake != nil && namesake.ID != g.userID() {
		access, err := AccessOf(tx, namesake, g.AppID)
		if err == nil && Fold(access.Account) == Fold(account) {
			return fault.New(fault.Conflict,
				"the user %s already enters %s under that name; give them another account first",
				namesake.Login, g.AppID)
		}
	}
	g.Account = account
	return nil
}

// RemoveGrant takes access away.
func (r *Registry) RemoveGrant(by actor.Actor, subject, appID string) error {
	return r.write(by, actor.SecurityAdmin, func(tx *store.Tx) error {
		g, err := newGrantRecord(tx, subject, appID)
		if err != nil {
			return err
		}
		if grants.Get(tx, g.key()) == nil {
			return fault.New(fault.NotFound, "%s has no grant of its own for %s", subject, appID)
		}
		if err := checkGrantChange(tx, by, g, "", false); err != nil {
			return err
		}
		grants.Delete(tx, g.key())
		r.recordGrant(tx, by, "grant.remove", g, "")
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

func (r *Registry) recordGrant(tx *store.Tx, by actor.Actor, event string, g *grantRecord, detail string) {
	entry := audit.By(by, event, g.shown(tx).Subject, detail)
	entry.UserID = g.userID()
	entry.App = g.AppID
	r.cfg.Audit.Record(tx, entry)
}
