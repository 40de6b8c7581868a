package forwardauth

import (
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/google/uuid"

	"github.com/signhub/signhub/internal/domain/cookie"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/returnurl"
	"github.com/signhub/signhub/internal/domain/session"
)

const stateLife = 12 * time.Hour

// beginSignIn sends the browser to the portal, with a state that ties the callback to this browser.
func (s subrequest) beginSignIn() {
	if !s.isNavigation() {
		http.Error(s.w, "Sign in first.", http.StatusUnauthorized)
		return
	}
	// The ID lasts, so that sign-ins begun in other tabs stay good.
	state := s.sentCookie(stateCookie)
	if state == nil {
		state = &cookie.Cookie{SID: uuid.New()}
	}
	state.Expiry = s.Now().Add(stateLife)
	s.setCookie(stateCookie, state)

	wanted := s.requestedURL()
	base := s.registeredPrefix(wanted)
	if base == "" {
		const warning = "a proxy asked about an address that is not a return URL of its application"
		host := s.r.Header.Get("X-Forwarded-Host")
		s.Logger.WarnContext(s.r.Context(), warning, "app", s.app.ID, "scheme", s.scheme, "host", host)
		// Without a return URL, the portal tells the user what is wrong.
		s.redirect(s.PublicURL + "/login?" + url.Values{"system": {s.app.ID}}.Encode())
		return
	}
	callback := callbackURL(base, wanted, state)
	if !returnurl.Allowed(callback, s.app.ReturnURLs) {
		// The wanted address is too long to carry, so the user lands on the front page.
		callback = callbackURL(base, base, state)
	}
	s.redirect(s.PublicURL + "/login?" + url.Values{"system": {s.app.ID}, "return": {callback}}.Encode())
}

func callbackURL(base, wanted string, state *cookie.Cookie) string {
	query := url.Values{"to": {wanted}, "state": {state.CSRF(wanted)}}
	return strings.TrimSuffix(base, "/") + callbackPath + "?" + query.Encode()
}

// finishSignIn trades the callback's ticket for a cookie. A failure leads to a page of the hub's,
// so that a browser without cookies does not loop.
func (s subrequest) finishSignIn() {
	_, rawQuery, _ := strings.Cut(s.uri, "?")
	query, _ := url.ParseQuery(rawQuery) // A parameter that does not parse fails the checks below.
	wanted := query.Get("to")
	state := s.sentCookie(stateCookie)
	if state == nil || !state.Allows(wanted, query.Get("state")) {
		s.Refused(s.r, nil, s.app.ID, fault.New(fault.InvalidTicket, "the callback's state is not this browser's"))
		s.redirect(s.PublicURL + failedPath)
		return
	}
	callback := callbackURL(s.registeredPrefix(wanted), wanted, state)
	entry := session.Entry{AppID: s.app.ID, From: s.from, Held: true}
	issued, err := s.Sessions.Redeem(query.Get("ticket"), callback, entry)
	switch {
	case err == nil:
		s.setCookie(userCookie, &cookie.Cookie{SID: issued.Sign.Key, Expiry: issued.ExpiresAt})
		s.redirect(wanted)
	case fault.From(err).Ours():
		s.fail(err)
	default:
		s.Refused(s.r, nil, s.app.ID, err)
		s.redirect(s.PublicURL + failedPath)
	}
}

func (s subrequest) requestedURL() string {
	return s.scheme + "://" + s.r.Header.Get("X-Forwarded-Host") + s.uri
}

// registeredPrefix returns the shortest return URL that covers the target, or "".
// Asked about its own result it returns the same, so finishSignIn rebuilds the callback that beginSignIn made.
func (s subrequest) registeredPrefix(target string) (shortest string) {
	for _, prefix := range s.app.ReturnURLs {
		if returnurl.Allowed(target, []string{prefix}) && (shortest == "" || len(prefix) < len(shortest)) {
			shortest = prefix
		}
	}
	return shortest
}

// isNavigation reports whether the browser is loading a page, since only then can it show the sign-in form.
func (s subrequest) isNavigation() bool {
	header := s.r.Header
	method := header.Get("X-Forwarded-Method")
	if method != "" && method != http.MethodGet && method != http.MethodHead {
		return false
	}
	if mode := header.Get("Sec-Fetch-Mode"); mode != "" && mode != "navigate" {
		return false
	}
	if header.Get("X-Requested-With") == "XMLHttpRequest" {
		return false
	}
	return strings.Contains(header.Get("Accept"), "text/html")
}
