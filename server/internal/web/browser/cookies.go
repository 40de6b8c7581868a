package browser

import (
	"errors"
	"net/http"

	"github.com/signhub/signhub/internal/domain/cookie"
)

// Each cookie's name is also the purpose that it is sealed for, so that one cannot stand in for another.
const (
	sessionCookie = "signhub"
	// formCookie guards forms before there is a session. It is apart from the
	// session's, which must survive a request from the wrong network.
	formCookie = "signhub_form"
	// spareFormCookie begins the name of a copy of formCookie, which is sealed for the same purpose.
	spareFormCookie = formCookie + "_"
	// handOffCookie opens one application to a browser that a desktop program has sent. It is not the
	// session's cookie, which would open every application and the hub's own pages.
	handOffCookie = "signhub_guest"
	// pendingCookie carries a sign-in from its password to its one-time code.
	pendingCookie = "signhub_pending"
)

// SentSessionCookie returns the request's session cookie, or nil if it has no good one. Its session may have ended.
func (s Site) SentSessionCookie(r *http.Request) *cookie.Cookie {
	return s.openCookie(r, sessionCookie)
}

// HoldsRefusedCookie reports whether the browser sent a session cookie that is in date but does
// not open, as happens on another network. Its session may well be live.
func (s Site) HoldsRefusedCookie(r *http.Request) bool {
	sent, err := r.Cookie(s.cookieName(sessionCookie))
	if err != nil {
		return false
	}
	_, err = s.cfg.Cookies.Open(sent.Value, sessionCookie, s.Proxies.Origin(r))
	return errors.Is(err, cookie.ErrRefused)
}

// ClearSessionCookie takes the session's cookie away. The caller must end the session too.
func (s Site) ClearSessionCookie(w http.ResponseWriter) { s.clearCookie(w, sessionCookie) }

func (s Site) clearCookie(w http.ResponseWriter, name string) {
	gone := s.httpCookie(name, "") //nolint:gosec // httpCookie sets the attributes.
	gone.MaxAge = -1
	http.SetCookie(w, gone)
}

// cookieName adds the prefix with which browsers keep a neighbouring host from planting the cookie.
func (s Site) cookieName(name string) string {
	if s.secure() {
		return "__Host-" + name
	}
	return name
}

// httpCookie sets no Max-Age, so that closing the browser drops the cookie.
func (s Site) httpCookie(name, value string) *http.Cookie {
	return &http.Cookie{ //nolint:gosec // It is Secure whenever the hub is reached over HTTPS.
		Name:     s.cookieName(name),
		Value:    value,
		Path:     "/",
		HttpOnly: true,
		Secure:   s.secure(),
		SameSite: http.SameSiteLaxMode,
	}
}

func (s Site) setCookie(w http.ResponseWriter, r *http.Request, name string, c *cookie.Cookie) {
	sealed := s.cfg.Cookies.Seal(c, name, s.Proxies.Origin(r))
	http.SetCookie(w, s.httpCookie(name, sealed))
}

// openCookie returns nil for a cookie that is missing, expired or refused.
func (s Site) openCookie(r *http.Request, name string) *cookie.Cookie {
	sent, err := r.Cookie(s.cookieName(name))
	if err != nil {
		return nil
	}
	c, err := s.cfg.Cookies.Open(sent.Value, name, s.Proxies.Origin(r))
	if err != nil {
		return nil
	}
	return c
}
