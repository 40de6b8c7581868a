package session

import (
	"crypto/rand"
	"errors"
	"slices"

	"github.com/google/uuid"

	"github.com/signhub/signhub/internal/domain/audit"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/internal/domain/origin"
	"github.com/signhub/signhub/store"
)

// handOffData is the Data of a ticket that a program gives to a browser.
const handOffData = "hand-over"

// RequireLive returns a live Sign, for a call that acts on one.
func (c *Cache) RequireLive(appID, text string, from origin.Origin) (Status, error) {
	status, err := c.Validate(appID, text, from)
	if err == nil && status.Sign == nil {
		err = fault.New(fault.InvalidCredentials, "the Sign is not live: %s", status.Reason)
	}
	return status, err
}

// actOn runs fn if the Sign is still there, and was not itself got by exchange.
func (c *Cache) actOn(sign *Sign, fn func(*store.Tx) error) error {
	if sign.Actor != "" {
		return fault.New(fault.AccessDenied, "this Sign was got by exchange, and cannot be passed on")
	}
	err := c.cfg.DB.Update(func(tx *store.Tx) error {
		if signs.Get(tx, sign.recordKey()) == nil {
			return errNoSession
		}
		return fn(tx)
	})
	if errors.Is(err, errNoSession) {
		return fault.New(fault.InvalidCredentials, "the Sign is not live: its session has ended")
	}
	return err
}

func mayAct(tx *store.Tx, actorID string, user *identity.User, appID string) bool {
	app := identity.AppByID(tx, appID)
	if app == nil || user == nil || !slices.Contains(app.ExchangeFrom, actorID) {
		return false
	}
	_, err := identity.AccessOf(tx, user, actorID)
	return err == nil
}

// Exchange returns a Sign for another application, under the same session.
func (c *Cache) Exchange(sign *Sign, appID string) (issued Issued, err error) {
	err = c.actOn(sign, func(tx *store.Tx) error {
		if !mayAct(tx, sign.AppID, identity.UserByID(tx, sign.UserID), appID) {
			return fault.New(fault.AccessDenied, "%s may not call %.80s for its users; an administrator allows that with exchange_from", sign.AppID, appID)
		}
		issued, err = c.Enter(tx, Entry{SessionID: sign.SessionID, AppID: appID, actor: sign.AppID})
		return err
	})
	return issued, err
}

// IssueHandOff is Ticket for a program that holds a Sign. The ticket also works at TakeOver.
func (c *Cache) IssueHandOff(sign *Sign, appID, returnURL string) (text string, err error) {
	text = rand.Text()
	return text, c.actOn(sign, func(tx *store.Tx) error {
		app := identity.AppByID(tx, appID)
		if app == nil || appID != sign.AppID && !slices.Contains(app.TicketFrom, sign.AppID) {
			return fault.New(fault.AccessDenied, "%s may not open %.80s for its users; an administrator allows that with ticket_from", sign.AppID, appID)
		}
		if sign.KeyBound {
			return fault.New(fault.AccessDenied, "this session is tied to one browser's device key")
		}
		c.cfg.Audit.Record(tx, audit.Entry{Event: "session.ticket", Actor: sign.AppID, Subject: sign.Login, UserID: sign.UserID, App: appID})
		return c.putTicket(tx, text, sign.SessionID, appID, returnURL, handOffData)
	})
}

// A HandOff is where a hand-over leads.
type HandOff struct {
	SessionID                uuid.UUID
	UserID, AppID, ReturnURL string
}

// RedeemHandOff spends a ticket of HandOver's.
func (c *Cache) RedeemHandOff(text string) (way HandOff, err error) {
	err = c.cfg.DB.Update(func(tx *store.Tx) error {
		t := tickets.Get(tx, digestOf(text).String())
		if t == nil || t.Door != "" || t.Data != handOffData || c.now() >= t.ExpiresAt {
			return errTicket
		}
		tickets.Delete(tx, t.Hash.String())
		session, _, err := c.authorize(tx, t.SessionID, t.AppID)
		if err == nil {
			way = HandOff{t.SessionID, session.UserID, t.AppID, t.ReturnURL}
		}
		return err
	})
	return way, err
}
