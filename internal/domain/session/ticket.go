package session

import (
	"crypto/rand"
	"errors"
	"time"

	"github.com/google/uuid"

	"github.com/signhub/signhub/internal/domain/apps"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/returnurl"
	"github.com/signhub/signhub/store"
)

const ticketLife = time.Minute

// A ticket carries a session through the browser to one address of one application.
type ticket struct {
	Hash      digest    `json:"hash"`
	SessionID uuid.UUID `json:"session"`
	AppID     string    `json:"app"`
	ReturnURL string    `json:"return_url"`
	ExpiresAt Instant   `json:"expires"`
	// Door is the only one that can redeem it, and Data is that door's own.
	Door string `json:"door,omitempty"`
	Data string `json:"data,omitempty"`
}

var (
	tickets      = store.Declare("tickets", func(t *ticket) string { return t.Hash.String() })
	pruneTickets = tickets.Expiring(func(t *ticket) time.Time { return t.ExpiresAt.Time() })

	errTicket = fault.New(fault.InvalidTicket,
		"the ticket is unknown, spent or expired, or is for another application or ReturnURL")
)

// Ticket returns a one-time ticket, if the session's user may enter the application and the URL is one of its own.
func (c *Cache) Ticket(sessionID uuid.UUID, appID, returnURL string) (text string, err error) {
	err = c.cfg.DB.Update(func(tx *store.Tx) error {
		if err := checkReturnURL(tx, appID, returnURL); err != nil {
			return err
		}
		text, err = c.putTicket(tx, ticket{SessionID: sessionID, AppID: appID, ReturnURL: returnURL})
		return err
	})
	return text, err
}

func checkReturnURL(tx *store.Tx, appID, returnURL string) error {
	app := apps.ByID(tx, appID)
	if app == nil || !returnurl.Allowed(returnURL, app.ReturnURLs) {
		return fault.New(fault.InvalidRequest, "the return URL is not registered for the application")
	}
	return nil
}

// putTicket completes and stores a ticket, if its session may enter its application, and returns its text.
func (c *Cache) putTicket(tx *store.Tx, t ticket) (string, error) {
	if _, err := c.authorize(tx, c.Live(tx, t.SessionID), t.AppID); err != nil {
		return "", err
	}
	if err := requireOpenDoor(tx, t.AppID, t.Door); err != nil {
		return "", err
	}
	text := rand.Text()
	t.Hash = digestOf(text)
	t.ExpiresAt = c.now().add(ticketLife)
	tickets.Put(tx, &t)
	return text, nil
}

// TicketAt is Ticket for a door with tickets of its own. The door must have checked the URL.
func (c *Cache) TicketAt(door string, sessionID uuid.UUID, appID, returnURL, data string) (text string, err error) {
	err = c.cfg.DB.Update(func(tx *store.Tx) error {
		t := ticket{SessionID: sessionID, AppID: appID, ReturnURL: returnURL, Door: door, Data: data}
		text, err = c.putTicket(tx, t)
		return err
	})
	return text, err
}

// Redeem trades a ticket for a Sign; the ticket supplies the entry's session. Any
// attempt spends it, since a ticket that turns up in the wrong place has leaked.
func (c *Cache) Redeem(text, returnURL string, entry Entry) (Issued, error) {
	return c.RedeemAt("", text, returnURL, entry, func(string, *Session, *Entry) bool { return true })
}

// An Acceptor is a door's own check of a ticket, given the data that the door put in it. It may complete the entry.
type Acceptor func(data string, session *Session, entry *Entry) bool

// RedeemAt is Redeem for a door's own ticket.
func (c *Cache) RedeemAt(door, text, returnURL string, entry Entry, accept Acceptor) (Issued, error) {
	entry.door = door
	entry.ticket = digestOf(text).String()
	var t *ticket
	var session *Session
	err := c.cfg.DB.View(func(tx *store.Tx) error {
		if t = tickets.Get(tx, entry.ticket); t != nil {
			session = c.Live(tx, t.SessionID)
		}
		return nil
	})
	if err != nil {
		return Issued{}, err
	}
	if t == nil {
		return Issued{}, errTicket
	}
	fits := t.Door == door && t.AppID == entry.AppID && t.ReturnURL == returnURL
	if !fits || c.now() >= t.ExpiresAt || session == nil || !accept(t.Data, session, &entry) {
		return Issued{}, c.discardTicket(t, errTicket)
	}
	entry.SessionID = t.SessionID
	issued, err := c.Enter(entry)
	if errors.Is(err, ErrEnded) {
		err = errTicket
	}
	if err != nil {
		return Issued{}, c.discardTicket(t, err)
	}
	return issued, nil
}

// discardTicket spends a ticket that earned no Sign, and returns the refusal unless that fails.
func (c *Cache) discardTicket(t *ticket, refusal error) error {
	err := c.cfg.DB.Update(func(tx *store.Tx) error {
		tickets.Delete(tx, t.Hash.String())
		return nil
	})
	if err != nil {
		return err
	}
	return refusal
}
