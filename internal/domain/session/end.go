package session

import (
	"reflect"
	"time"

	"github.com/google/uuid"

	"github.com/signhub/signhub/internal/domain/audit"
	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/store"
)

// Logout ends the whole session of one of the application's Signs, and reports
// whether it was live. A Sign that lapsed while the session lived on elsewhere
// still does this: whoever presses "log out" expects to be logged out.
func (c *Cache) Logout(appID, text string) (ended bool, err error) {
	if err := c.cfg.DB.Refresh(); err != nil {
		return false, err
	}
	hash := digestOf(text)
	var sessionID uuid.UUID
	if live := c.signByHash(hash); live != nil {
		if sign := live.record.Load(); sign.AppID == appID {
			sessionID = sign.SessionID
		}
	} else {
		err = c.cfg.DB.View(func(tx *store.Tx) error {
			if ending := tombstonesByHash.Get(tx, hash.String()); ending.reasonFor(appID) == Expired {
				sessionID = ending.SessionID
			}
			return nil
		})
	}
	if err != nil || sessionID == uuid.Nil {
		return false, err
	}
	err = c.cfg.DB.Update(func(tx *store.Tx) error {
		ended = c.End(tx, sessionID, LoggedOut)
		return nil
	})
	return ended && err == nil, err
}

// End ends a session with its Signs, and reports whether it was live.
func (c *Cache) End(tx *store.Tx, id uuid.UUID, reason Reason) bool {
	session := sessions.Get(tx, id.String())
	if session == nil {
		return false
	}
	wasLive := !c.sessionLapsed(session)
	for sign := range signs.Scan(tx, signPrefix(id), "") {
		c.endSign(tx, sign, reason)
	}
	sessions.Delete(tx, id.String())
	ended := audit.Entry{Event: "session.end", UserID: session.UserID, IP: session.IP, Detail: string(map[bool]Reason{true: reason, false: Expired}[wasLive])}
	if user := identity.UserByID(tx, session.UserID); user != nil {
		ended.Subject = user.Login
	}
	c.cfg.Audit.Record(tx, ended)
	return wasLive
}

// EndAll revokes all of a user's sessions, and counts those that were live.
func (c *Cache) EndAll(tx *store.Tx, userID string) (ended int) {
	for session := range sessionsByUser.All(tx, userID) {
		if c.End(tx, session.ID, Revoked) {
			ended++
		}
	}
	return ended
}

// EndCredential revokes the sessions that rest on a credential.
func (c *Cache) EndCredential(tx *store.Tx, credential string) {
	for session := range sessionsByCredential.All(tx, credential) {
		c.End(tx, session.ID, Revoked)
	}
}

// OfCredential returns a live session that rests on the credential, or nil.
func (c *Cache) OfCredential(tx *store.Tx, credential string) *Session {
	for session := range sessionsByCredential.All(tx, credential) {
		if !c.sessionLapsed(session) {
			return session
		}
	}
	return nil
}

func (c *Cache) endSign(tx *store.Tx, sign *Sign, reason Reason) {
	if c.signLapsed(sign) {
		reason = Expired
	}
	// The margin lets a poll that comes after the lifetime hear Expired rather than Unknown.
	now, margin := c.now(), max(c.cfg.Policy.Current().Clocks.CacheTimeout, time.Minute)
	tombstones.Put(tx, &Tombstone{
		AppID: sign.AppID, Number: tx.Next(tombstoneCounter(sign.AppID)),
		Key: sign.Key, Hash: sign.Hash, SessionID: sign.SessionID,
		Reason: reason, EndedAt: now, KeepUntil: max(now, sign.ExpiresAt).add(margin),
	})
	signs.Delete(tx, sign.recordKey())
	if sign.Participant != nil {
		notices.Put(tx, &LogoutNotice{Participant: *sign.Participant, Key: sign.Key, AppID: sign.AppID, UserID: sign.UserID, Account: sign.Account, EndedAt: now, Due: now})
	}
}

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
		if !user.Active(c.cfg.Now()) || change.NewPassword && session.ID != change.KeepSession {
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

func (c *Cache) reconcileSign(tx *store.Tx, sign *Sign, user *identity.User) {
	// A longer timeout must not revive a Sign that has lapsed.
	if !user.Active(c.cfg.Now()) || c.signLapsed(sign) {
		c.endSign(tx, sign, Revoked)
		return
	}
	switch access, err := identity.AccessOf(tx, user, sign.AppID); {
	// The application acts under the Account that the Sign states, which may now be another person's.
	case err != nil || access.Account != sign.Account || requireLevel(tx, sign.AppID, sign.Level) != nil,
		sign.Actor != "" && !mayAct(tx, sign.Actor, user, sign.AppID):
		c.endSign(tx, sign, Revoked)
	case !reflect.DeepEqual(access, sign.Access):
		sign.Access = access
		sign.Revision++
		signs.Put(tx, sign)
	}
}
