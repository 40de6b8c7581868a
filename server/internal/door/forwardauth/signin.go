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

func (q question) beginSignIn() {
	if !q.isNavigation() {
		http.Error(q.w, "Sign in first.", http.StatusUnauthorized)
		return
	}
	// The ID lasts, so that sign-ins begun in other tabs stay good.
	state := q.sentCookie(stateCookie)
	if state == nil {
		state = &cookie.Cookie{SID: uuid.New()}
	}
	state.Expiry = q.Now().Add(stateLife)
	q.setCookie(stateCookie, state)

	wanted := q.wholeURL()
	base := q.registeredPrefix(wanted)
	if base == "" {
		q.Logger.WarnContext(q.r.Context(), "a proxy asked about an address that is not a return URL of its application",
			"app", q.app.ID, "scheme", q.scheme, "host", q.r.Header.Get("X-Forwarded-Host"))
		q.redirect(q.PublicURL + "/login?" + url.Values{"system": {q.app.ID}}.Encode()) // the portal explains
		return
	}
	callback := callbackURL(base, wanted, state)
	if !returnurl.Allowed(callback, q.app.ReturnURLs) { // too long to carry
		callback = callbackURL(base, base, state)
	}
	q.redirect(q.PublicURL + "/login?" + url.Values{"system": {q.app.ID}, "return": {callback}}.Encode())
}

func callbackURL(base, wanted string, state *cookie.Cookie) string {
	return strings.TrimSuffix(base, "/") + ownPaths + "callback?" + url.Values{"to": {wanted}, "state": {state.CSRF(wanted)}}.Encode()
}

// finishSignIn fails to a page of the hub's, so that a browser without cookies does not loop.
func (q question) finishSignIn() {
	_, rawQuery, _ := strings.Cut(q.uri, "?")
	query, _ := url.ParseQuery(rawQuery) // what is missing fails below
	wanted, state := query.Get("to"), q.sentCookie(stateCookie)
	if state == nil || !state.Allows(wanted, query.Get("state")) {
		q.redirect(q.PublicURL + failedPath)
		return
	}
	callback := callbackURL(q.registeredPrefix(wanted), wanted, state)
	issued, err := q.Sessions.Redeem(query.Get("ticket"), callback, session.Entry{AppID: q.app.ID, From: q.from, Held: true})
	switch {
	case err == nil:
		q.setCookie(userCookie, &cookie.Cookie{SID: issued.Sign.Key, Expiry: issued.ExpiresAt})
		q.redirect(wanted)
	case fault.From(err).Ours():
		q.fail(err)
	default:
		q.redirect(q.PublicURL + failedPath)
	}
}

func (q question) wholeURL() string {
	return q.scheme + "://" + q.r.Header.Get("X-Forwarded-Host") + q.uri
}

// registeredPrefix returns the shortest return URL that covers the target, or "".
// It is the shortest so that a prefix is its own answer.
func (q question) registeredPrefix(target string) (shortest string) {
	for _, prefix := range q.app.ReturnURLs {
		if returnurl.Allowed(target, []string{prefix}) && (shortest == "" || len(prefix) < len(shortest)) {
			shortest = prefix
		}
	}
	return shortest
}

func (q question) isNavigation() bool {
	header := q.r.Header
	method, mode := header.Get("X-Forwarded-Method"), header.Get("Sec-Fetch-Mode")
	return (method == "" || method == http.MethodGet || method == http.MethodHead) &&
		(mode == "" || mode == "navigate") && header.Get("X-Requested-With") != "XMLHttpRequest" &&
		strings.Contains(header.Get("Accept"), "text/html")
}
