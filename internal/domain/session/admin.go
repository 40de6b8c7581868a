package session

import (
	"iter"
	"slices"
	"time"

	"github.com/google/uuid"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/audit"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/internal/domain/paging"
	"github.com/signhub/signhub/store"
)

// A Summary describes a live session to an administrator.
type Summary struct {
	*Session
	Login            string
	LastSeen, EndsBy time.Time
	Apps             []string
}

// List pages through the live sessions of one user, or of all if login is empty.
func (c *Cache) List(by actor.Actor, login string, request paging.Request) (page paging.Page[Summary], err error) {
	if err := by.RequireAny(); err != nil {
		return page, err
	}
	err = c.cfg.DB.View(func(tx *store.Tx) error {
		userID := ""
		if login != "" {
			user, err := identity.NeedUser(tx, login)
			if err != nil {
				return err
			}
			userID = user.ID
		}
		page, err = paging.Collect(request, func(after string) iter.Seq2[string, Summary] { return c.summaries(tx, userID, after) })
		return err
	})
	return page, err
}

// maxOwn is the most sessions that a user is shown.
const maxOwn = 100

// Own returns a user's live sessions, for that user.
func (c *Cache) Own(userID string) (own []Summary, err error) {
	err = c.cfg.DB.View(func(tx *store.Tx) error {
		for _, summary := range c.summaries(tx, userID+"\x00", "") {
			own = append(own, summary)
			if len(own) == maxOwn {
				break
			}
		}
		return nil
	})
	return own, err
}

// EndOwn ends a session if it is the user's.
func (c *Cache) EndOwn(userID, id string) error {
	return c.cfg.DB.Update(func(tx *store.Tx) error {
		if session := sessions.Get(tx, id); session != nil && session.UserID == userID {
			c.End(tx, session.ID, LoggedOut)
		}
		return nil
	})
}

func (c *Cache) summaries(tx *store.Tx, userID, after string) iter.Seq2[string, Summary] {
	return func(yield func(string, Summary) bool) {
		for position, session := range sessionsByUser.Scan(tx, userID, after) {
			live, user := c.session(session.ID), identity.UserByID(tx, session.UserID)
			if live == nil || user == nil || c.sessionLapsed(session) {
				continue
			}
			summary := Summary{
				Session: session, Login: user.Login,
				LastSeen: live.seen.load().Time(), EndsBy: session.end(c.cfg.Policy.Current().Clocks).Time(),
			}
			for sign := range signs.Scan(tx, signPrefix(session.ID), "") {
				if !c.signLapsed(sign) {
					summary.Apps = append(summary.Apps, sign.AppID)
				}
			}
			slices.Sort(summary.Apps)
			summary.Apps = slices.Compact(summary.Apps)
			if !yield(position, summary) {
				return
			}
		}
	}
}

// Revoke ends one session by its ID, or else all those of a login name, and counts them.
func (c *Cache) Revoke(by actor.Actor, id, login string) (ended int, err error) {
	if err := by.RequireChanger(); err != nil {
		return 0, err
	}
	if (id == "") == (login == "") {
		return 0, fault.New(fault.InvalidRequest, "name either a session ID or a login")
	}
	err = c.cfg.DB.Update(func(tx *store.Tx) error {
		c.cfg.Audit.Record(tx, audit.By(by, "session.revoke", login, id))
		if id != "" {
			if parsed, err := uuid.Parse(id); err != nil || !c.End(tx, parsed, Revoked) {
				return fault.New(fault.NotFound, "there is no live session %.80q", id)
			}
			ended = 1
			return nil
		}
		user, err := identity.NeedUser(tx, login)
		if err != nil {
			return err
		}
		ended = c.EndAll(tx, user.ID)
		return nil
	})
	return ended, err
}
