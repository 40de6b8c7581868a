package session

import (
	"reflect"

	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/store"
)

// Reconcile brings sessions and Signs into line with a change to a user or an application.
func (c *Cache) Reconcile(tx *store.Tx, change identity.Change) {
	if change.UserID == "" {
		for sign := range signsByApp.All(tx, change.AppID) {
			c.reconcileSign(tx, sign, identity.UserByID(tx, sign.UserID))
		}
		return
	}
	user := identity.UserByID(tx, change.UserID)
	for session := range sessionsByUser.All(tx, change.UserID) {
		oldPassword := change.NewPassword && session.ID != change.KeepSession
		if oldPassword || change.Cleared || !user.Active(c.cfg.Now()) {
			c.End(tx, session.ID, Revoked)
			continue
		}
		if session.endWith(user.EndsAt) {
			sessions.Put(tx, session)
		}
		for sign := range signs.Scan(tx, signPrefix(session.ID), "") {
			c.reconcileSign(tx, sign, user)
		}
	}
}

// EndOthers ends every other session of the session's user.
func (c *Cache) EndOthers(tx *store.Tx, keep *Session) {
	for session := range sessionsByUser.All(tx, keep.UserID) {
		if session.ID != keep.ID {
			c.End(tx, session.ID, Revoked)
		}
	}
}

func (c *Cache) reconcileSign(tx *store.Tx, sign *Sign, user *identity.User) {
	// A longer timeout must not revive a Sign that has lapsed.
	if !user.Active(c.cfg.Now()) || c.signLapsed(sign) {
		c.endSign(tx, sign, Revoked)
		return
	}
	access, allowed := stillAllowed(tx, sign, user)
	if !allowed || c.admit(tx, user, sign.Authentication) != nil {
		c.endSign(tx, sign, Revoked)
		return
	}
	if !reflect.DeepEqual(access, sign.Access) {
		sign.Access = access
		sign.Revision++
		signs.Put(tx, sign)
	}
}

// stillAllowed returns the user's present access, and whether the Sign may go on under it.
func stillAllowed(tx *store.Tx, sign *Sign, user *identity.User) (identity.Access, bool) {
	access, err := Access(tx, user, sign.Authentication, sign.AppID)
	// The application acts under the Account that the Sign states, which may now be another person's.
	if err != nil || access.Account != sign.Account {
		return identity.Access{}, false
	}
	if sign.Actor != "" && !mayExchange(tx, sign.Actor, user, sign.AppID) {
		return identity.Access{}, false
	}
	return access, true
}
