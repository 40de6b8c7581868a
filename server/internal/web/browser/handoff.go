package browser

import (
	"net/http"
	"time"

	"github.com/signhub/signhub/internal/domain/cookie"
	"github.com/signhub/signhub/internal/domain/session"
)

// handOffCookie opens one application to a browser that a desktop program has sent. It is not the
// session's cookie, which would open every application and the hub's own pages.
const handOffCookie = "signhub_guest"

// SetHandOffCookie lets the browser follow a hand-over for the next minute.
func (s Site) SetHandOffCookie(w http.ResponseWriter, r *http.Request, way session.HandOff) {
	s.sealCookie(w, r, handOffCookie, &cookie.Cookie{SID: way.SessionID, Expiry: s.Now().Add(time.Minute), Data: []byte(way.AppID)})
}

// HandOffVisitor returns who has been handed over to the application, or nil. They may be given its tickets, and no page.
func (s Site) HandOffVisitor(r *http.Request, appID string) *Visitor {
	c := s.openCookie(r, handOffCookie)
	if c == nil || string(c.Data) != appID || s.cfg.Sessions.Authorize(c.SID, appID) != nil {
		return nil
	}
	live := s.cfg.Sessions.Visit(c.SID, 0)
	if live == nil {
		return nil
	}
	return &Visitor{Cookie: c, Session: live, UserID: live.UserID}
}
