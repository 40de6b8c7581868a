package browser

import (
	"net/http"
	"time"

	"github.com/signhub/signhub/internal/domain/cookie"
	"github.com/signhub/signhub/internal/domain/session"
)

const handOffLife = time.Minute

// SetHandOffCookie lets the browser enter the application of a redeemed hand-off ticket for the next minute.
func (s Site) SetHandOffCookie(w http.ResponseWriter, r *http.Request, handOff session.HandOff) {
	c := &cookie.Cookie{SID: handOff.SessionID, Expiry: s.Now().Add(handOffLife), Data: []byte(handOff.AppID)}
	s.setCookie(w, r, handOffCookie, c)
}

// HandOffVisitor returns who has been handed off to the application, or nil. The caller may give
// them that application's tickets, and must show them no page.
func (s Site) HandOffVisitor(r *http.Request, appID string) *Visitor {
	c := s.openCookie(r, handOffCookie)
	if c == nil || string(c.Data) != appID {
		return nil
	}
	if s.cfg.Sessions.Authorize(c.SID, appID) != nil {
		return nil
	}
	live := s.cfg.Sessions.Visit(c.SID, 0)
	if live == nil {
		return nil
	}
	return &Visitor{Cookie: c, Session: live, UserID: live.UserID}
}
