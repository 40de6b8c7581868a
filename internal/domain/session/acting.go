package session

import (
	"errors"
	"slices"

	"github.com/google/uuid"

	"github.com/signhub/signhub/internal/domain/apps"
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

var (
	errPassedOn    = fault.New(fault.AccessDenied, "this Sign was got by exchange, and cannot be passed on")
	errSignNotLive = fault.New(fault.InvalidCredentials, "the Sign is not live: its session has ended")
)

// checkActing refuses a Sign that has ended since it was validated, or was itself got by exchange.
func checkActing(tx *store.Tx, sign *Sign) error {
	if sign.Actor != "" {
		return errPassedOn
	}
	if signs.Get(tx, sign.recordKey()) == nil {
		return errSignNotLive
	}
	return nil
}

func mayAct(tx *store.Tx, actorID string, user *identity.User, appID string) bool {
	app := apps.ByID(tx, appID)
	if app == nil || user == nil || !slices.Contains(app.ExchangeFrom, actorID) {
		return false
	}
	_, err := identity.AccessOf(tx, user, actorID)
	return err == nil
}

// Exchange returns a Sign for another application, under the same session.
func (c *Cache) Exchange(sign *Sign, appID string) (Issued, error) {
	issued, err := c.Enter(Entry{SessionID: sign.SessionID, AppID: appID, exchanged: sign})
	if errors.Is(err, ErrEnded) {
		return Issued{}, errSignNotLive
	}
	return issued, err
}

func checkExchange(tx *store.Tx, sign *Sign, appID string) error {
	if err := checkActing(tx, sign); err != nil {
		return err
	}
	if !mayAct(tx, sign.AppID, identity.UserByID(tx, sign.UserID), appID) {
		return fault.New(fault.AccessDenied,
			"%s may not call %.80s for its users; an administrator allows that with exchange_from", sign.AppID, appID)
	}
	return nil
}

// IssueHandOff is Ticket for a program that holds a Sign. The ticket also works at RedeemHandOff.
func (c *Cache) IssueHandOff(sign *Sign, appID, returnURL string) (text string, err error) {
	err = c.cfg.DB.Update(func(tx *store.Tx) error {
		if err := checkHandOff(tx, sign, appID); err != nil {
			return err
		}
		if err := checkReturnURL(tx, appID, returnURL); err != nil {
			return err
		}
		c.cfg.Audit.Record(tx, audit.Entry{
			Event: "session.ticket", Actor: sign.AppID, Subject: sign.Login, UserID: sign.UserID, App: appID,
		})
		text, err = c.putTicket(tx, ticket{SessionID: sign.SessionID, AppID: appID, ReturnURL: returnURL, Data: handOffData})
		return err
	})
	if errors.Is(err, ErrEnded) {
		return "", errSignNotLive
	}
	return text, err
}

func checkHandOff(tx *store.Tx, sign *Sign, appID string) error {
	if err := checkActing(tx, sign); err != nil {
		return err
	}
	app := apps.ByID(tx, appID)
	if app == nil || appID != sign.AppID && !slices.Contains(app.TicketFrom, sign.AppID) {
		return fault.New(fault.AccessDenied,
			"%s may not open %.80s for its users; an administrator allows that with ticket_from", sign.AppID, appID)
	}
	if sign.KeyBound {
		return fault.New(fault.AccessDenied, "this session is tied to one browser's device key")
	}
	return nil
}

// A HandOff is where a hand-over leads.
type HandOff struct {
	SessionID                uuid.UUID
	UserID, AppID, ReturnURL string
}

// RedeemHandOff spends a ticket of HandOver's.
func (c *Cache) RedeemHandOff(text string) (handOff HandOff, err error) {
	err = c.cfg.DB.Update(func(tx *store.Tx) error {
		t := tickets.Get(tx, digestOf(text).String())
		if t == nil || t.Door != "" || t.Data != handOffData || c.now() >= t.ExpiresAt {
			return errTicket
		}
		tickets.Delete(tx, t.Hash.String())
		session := c.Live(tx, t.SessionID)
		if _, err := c.authorize(tx, session, t.AppID); err != nil {
			return err
		}
		handOff = HandOff{SessionID: t.SessionID, UserID: session.UserID, AppID: t.AppID, ReturnURL: t.ReturnURL}
		return nil
	})
	return handOff, err
}
