package session

import (
	"crypto/rand"
	"time"

	"github.com/google/uuid"

	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/identity"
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

	errTicket = fault.New(fault.InvalidTicket, "the ticket is unknown, spent or expired, or is for another application or ReturnURL")
)

// Ticket returns a one-time ticket, if the session's user may enter the application and the URL is one of its own.
func (c *Cache) Ticket(sessionID uuid.UUID, appID, returnURL string) (text string, err error) {
	text = rand.Text()
	return text, c.cfg.DB.Update(func(tx *store.Tx) error { return c.putTicket(tx, text, sessionID, appID, returnURL, "") })
}

func (c *Cache) putTicket(tx *store.Tx, text string, sessionID uuid.UUID, appID, returnURL, data string) error {
	if app := identity.AppByID(tx, appID); app == nil || !returnurl.Allowed(returnURL, app.ReturnURLs) {
		return fault.New(fault.InvalidRequest, "the return URL is not registered for the application")
	}
	if _, _, err := c.authorize(tx, sessionID, appID); err != nil {
		return err
	}
	tickets.Put(tx, &ticket{Hash: digestOf(text), SessionID: sessionID, AppID: appID, ReturnURL: returnURL, ExpiresAt: c.now().add(ticketLife), Data: data})
	return nil
}

// TicketAt is Ticket for a door, which has checked the URL itself.
func (c *Cache) TicketAt(door string, sessionID uuid.UUID, appID, returnURL, data string) (text string, err error) {
	text = rand.Text()
	return text, c.cfg.DB.Update(func(tx *store.Tx) error {
		tickets.Put(tx, &ticket{digestOf(text), sessionID, appID, returnURL, c.now().add(ticketLife), door, data})
		_, _, err := c.authorize(tx, sessionID, appID)
		return err
	})
}

// Authorize says whether a session may enter an application.
func (c *Cache) Authorize(sessionID uuid.UUID, appID string) error {
	return c.cfg.DB.View(func(tx *store.Tx) error {
		_, _, err := c.authorize(tx, sessionID, appID)
		return err
	})
}

// Redeem trades a ticket for a Sign; the ticket supplies the entry's session. Any
// attempt spends it, since a ticket that turns up in the wrong place has leaked.
func (c *Cache) Redeem(text, returnURL string, entry Entry) (Issued, error) {
	return c.RedeemAt("", text, returnURL, entry, func(string, *Session, *Entry) bool { return true })
}

// RedeemAt is Redeem for a door's own ticket. accept judges its data, and may complete the entry.
func (c *Cache) RedeemAt(door, text, returnURL string, entry Entry, accept func(data string, s *Session, entry *Entry) bool) (issued Issued, err error) {
	refusal := errTicket
	err = c.cfg.DB.Update(func(tx *store.Tx) error {
		key := digestOf(text).String()
		t := tickets.Get(tx, key)
		tickets.Delete(tx, key)
		if t == nil || t.Door != door || t.AppID != entry.AppID || t.ReturnURL != returnURL || c.now() >= t.ExpiresAt {
			return nil
		}
		if session := sessions.Get(tx, t.SessionID.String()); session != nil && accept(t.Data, session, &entry) {
			entry.SessionID = t.SessionID
			issued, refusal = c.Enter(tx, entry)
		}
		return nil
	})
	switch {
	case err != nil:
		return Issued{}, err
	case fault.Is(refusal, fault.Unauthenticated):
		return Issued{}, errTicket
	}
	return issued, refusal
}
