package session

import (
	"errors"
	"slices"

	"github.com/google/uuid"

	"github.com/signhub/signhub/internal/domain/apps"
	"github.com/signhub/signhub/internal/domain/audit"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/store"
)

// handOffData is the Data of a hand-off ticket, which a program gives to a browser. The text is stored, so it stays.
const handOffData = "hand-over"

// IssueHandOff is Ticket for a program that holds a Sign. The ticket also works at RedeemHandOff.
func (c *Cache) IssueHandOff(sign *Sign, appID, returnURL string) (text string, err error) {
	err = c.cfg.DB.Update(func(tx *store.Tx) error {
		if err := c.checkHandOff(tx, sign, appID); err != nil {
			return err
		}
		if err := checkReturnURL(tx, appID, returnURL); err != nil {
			return err
		}
		c.cfg.Audit.Record(tx, audit.Entry{
			Event: "session.ticket", Actor: sign.AppID, Subject: sign.Login, UserID: sign.UserID, App: appID,
		})
		handOff := ticket{SessionID: sign.SessionID, AppID: appID, ReturnURL: returnURL, Data: handOffData}
		text, err = c.putTicket(tx, handOff)
		return err
	})
	if errors.Is(err, ErrEnded) {
		return "", errSignNotLive
	}
	return text, err
}

func (c *Cache) checkHandOff(tx *store.Tx, sign *Sign, appID string) error {
	if err := checkPassingOn(tx, sign); err != nil {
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
	return c.requireStrongEnough(tx, sign, appID)
}

// A HandOff says whose session a hand-off ticket opens in a browser, and at which page.
type HandOff struct {
	SessionID                uuid.UUID
	UserID, AppID, ReturnURL string
}

// RedeemHandOff spends a ticket that IssueHandOff returned, if its session may still enter the application.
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
