package session

import (
	"cmp"
	"iter"
	"slices"
	"time"

	"github.com/google/uuid"

	"github.com/signhub/signhub/internal/domain/actor"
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
		page, err = paging.Collect(request, func(after string) iter.Seq2[string, Summary] {
			return c.summaries(tx, userID, after)
		})
		return err
	})
	return page, err
}

// maxOwn is the most sessions that a user is shown.
const maxOwn = 100

// Own returns a user's live sessions. It checks no role, so the caller must have authenticated that user.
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

// EndOwn ends a session if it is the user's. It is silent about any other, so that IDs cannot be probed.
func (c *Cache) EndOwn(userID, id string) error {
	return c.cfg.DB.Update(func(tx *store.Tx) error {
		if session := sessions.Get(tx, id); session != nil && session.UserID == userID {
			c.End(tx, session.ID, LoggedOut)
		}
		return nil
	})
}

// summaries yields the live sessions of the users whose IDs begin with the prefix, each with its position.
func (c *Cache) summaries(tx *store.Tx, prefix, after string) iter.Seq2[string, Summary] {
	return func(yield func(string, Summary) bool) {
		for position, session := range sessionsByUser.Scan(tx, prefix, after) {
			live := c.session(session.ID)
			user := identity.UserByID(tx, session.UserID)
			if live == nil || user == nil || c.sessionLapsed(session) {
				continue
			}
			summary := Summary{
				Session:  session,
				Login:    user.Login,
				LastSeen: live.seen.load().Time(),
				EndsBy:   session.end(c.cfg.Policy.Current().Clocks).Time(),
				Apps:     c.liveApps(tx, session.ID),
			}
			if !yield(position, summary) {
				return
			}
		}
	}
}

// liveApps returns, in order, the IDs of the applications that have a live Sign under the session.
func (c *Cache) liveApps(tx *store.Tx, sessionID uuid.UUID) (ids []string) {
	for sign := range signs.Scan(tx, signPrefix(sessionID), "") {
		if !c.signLapsed(sign) {
			ids = append(ids, sign.AppID)
		}
	}
	slices.Sort(ids)
	return slices.Compact(ids)
}

const revokeEvent = "session.revoke"

// Revoke ends one session by its ID, or else all those of a login name, and counts them.
func (c *Cache) Revoke(by actor.Actor, id, login string) (ended int, err error) {
	if err := by.RequireChanger(); err != nil {
		return 0, err
	}
	if (id == "") == (login == "") {
		return 0, fault.New(fault.InvalidRequest, "name either a session ID or a login")
	}
	err = c.cfg.DB.Update(func(tx *store.Tx) error {
		if id != "" {
			ended = 1
			return c.revokeOne(tx, by, id)
		}
		user, err := identity.NeedUser(tx, login)
		if err != nil {
			return err
		}
		if err := identity.RequireMayShutOut(tx, by, user); err != nil {
			return err
		}
		c.cfg.Audit.Record(tx, user.Entry(by, revokeEvent, ""))
		ended = c.EndAll(tx, user.ID)
		return nil
	})
	if err != nil {
		return 0, err
	}
	return ended, nil
}

func (c *Cache) revokeOne(tx *store.Tx, by actor.Actor, id string) error {
	parsed, err := uuid.Parse(id)
	session := c.Live(tx, parsed)
	if err != nil || session == nil {
		return fault.New(fault.NotFound, "there is no live session %.80q", id)
	}
	// The user is missing if their record is forged.
	user := cmp.Or(identity.UserByID(tx, session.UserID), &identity.User{ID: session.UserID})
	if err := identity.RequireMayShutOut(tx, by, user); err != nil {
		return err
	}
	c.cfg.Audit.Record(tx, user.Entry(by, revokeEvent, id))
	c.End(tx, session.ID, Revoked)
	return nil
}
