package session

import (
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
	sessionID, err := c.sessionToLogOut(appID, digestOf(text))
	if err != nil || sessionID == uuid.Nil {
		return false, err
	}
	err = c.cfg.DB.Update(func(tx *store.Tx) error {
		ended = c.End(tx, sessionID, LoggedOut)
		return nil
	})
	if err != nil {
		return false, err
	}
	return ended, nil
}

// sessionToLogOut returns the session of the application's Sign, if that is in memory or has merely
// expired. Otherwise it returns uuid.Nil.
func (c *Cache) sessionToLogOut(appID string, hash digest) (id uuid.UUID, err error) {
	if err := c.cfg.DB.Refresh(); err != nil {
		return uuid.Nil, err
	}
	if live := c.signByHash(hash); live != nil {
		sign := live.record.Load()
		if sign.AppID != appID {
			return uuid.Nil, nil
		}
		return sign.SessionID, nil
	}
	err = c.cfg.DB.View(func(tx *store.Tx) error {
		tombstone := tombstonesByHash.Get(tx, hash.String())
		if tombstone.reasonFor(appID) == Expired {
			id = tombstone.SessionID
		}
		return nil
	})
	return id, err
}

// End ends a session with its Signs, and reports whether it was live.
func (c *Cache) End(tx *store.Tx, id uuid.UUID, reason Reason) bool {
	session := sessions.Get(tx, id.String())
	if session == nil {
		return false
	}
	wasLive := !c.sessionLapsed(session)
	switch {
	case c.isOutdated(id):
		reason = Revoked
	case !wasLive:
		reason = Expired
	}
	for sign := range signs.Scan(tx, signPrefix(id), "") {
		c.endSign(tx, sign, reason)
	}
	sessions.Delete(tx, id.String())
	if reason != Expired {
		endedSessions.Put(tx, &endedSession{ID: id, Reason: reason, KeepUntil: session.ExpiresAt})
	}
	ended := audit.Entry{Event: "session.end", UserID: session.UserID, IP: session.IP, Detail: string(reason)}
	if user := identity.UserByID(tx, session.UserID); user != nil {
		ended.Subject = user.Login
	}
	if reason == LoggedOut {
		ended.Actor = ended.Subject
		ended.ActorID = ended.UserID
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

// endSign replaces a Sign with its tombstone, and queues a logout notice if it has a participant.
func (c *Cache) endSign(tx *store.Tx, sign *Sign, reason Reason) {
	switch {
	case c.isOutdated(sign.SessionID):
		reason = Revoked
	case c.signLapsed(sign):
		reason = Expired
	}
	now := c.now()
	// The margin lets a poll that comes after the lifetime hear Expired rather than Unknown.
	margin := max(c.cfg.Policy.Current().Clocks.CacheTimeout, time.Minute)
	tombstone := &Tombstone{
		AppID:     sign.AppID,
		Number:    tx.Next(tombstoneCounter(sign.AppID)),
		Key:       sign.Key,
		Hash:      sign.Hash,
		SessionID: sign.SessionID,
		Reason:    reason,
		EndedAt:   now,
		KeepUntil: max(now, sign.ExpiresAt).add(margin),
	}
	if reason == Expired {
		tombstone.Renewal = sign.renewalTerms()
	}
	tombstones.Put(tx, tombstone)
	signs.Delete(tx, sign.recordKey())
	if sign.Participant != nil {
		notices.Put(tx, &LogoutNotice{
			Participant: *sign.Participant,
			Key:         sign.Key,
			AppID:       sign.AppID,
			UserID:      sign.UserID,
			Account:     sign.Account,
			EndedAt:     now,
			Due:         now,
		})
	}
}

// LogoutKey is Logout by a live Sign's User_Key.
func (c *Cache) LogoutKey(appID string, key uuid.UUID) (ended bool, err error) {
	sign, err := c.Peek(appID, key)
	if sign == nil {
		return false, err
	}
	if err := c.EndOwn(sign.UserID, sign.SessionID.String()); err != nil {
		return false, err
	}
	return true, nil
}
