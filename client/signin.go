package client

import (
	"context"
	"crypto/rand"
	"errors"
	"net/http"
	"net/url"
	"time"
)

const (
	notSignedIn = "You could not be signed in"

	cookieWasLost = "Your sign-in was lost on the way to this page. " +
		"That happens when a cookie is blocked, or your network address keeps changing."
	stateIsUnknown = "Cookies may be turned off for this site: allow them, and try again. " +
		"Otherwise this sign-in was used already, took too long, or began in another browser."
	clocksDisagree = "This application and the sign-in service disagree about the time. Tell your administrator."
	ticketIsSpent  = "This sign-in link has expired, or was used already."
	accessIsDenied = "Your account may not enter this application. Ask your administrator for access."
	logoutFailed   = "The sign-in service is not answering, so your session there goes on. " +
		"Try again in a moment, or close the browser."
)

func (a *agent) returnURL(state string) string { return a.site.url(callbackRoute + "?state=" + state) }

func (a *agent) hubURL(path string) string { return a.hub.nodes.url(path) }

func (a *agent) beginSignIn(w http.ResponseWriter, r *http.Request) {
	// A cookie that fails on its first use would fail again, and the hub would send the browser round for ever.
	if a.cookies.forgetArrival(w, r) {
		a.notice(w, http.StatusForbidden, notSignedIn, cookieWasLost)
		return
	}
	state := rand.Text()
	a.cookies.setState(w, r, state, a.site.wanted(r))
	query := url.Values{"system": {a.hub.appID}, "return": {a.returnURL(state)}}
	redirect(w, a.hubURL("login")+"?"+query.Encode())
}

func (a *agent) finishSignIn(w http.ResponseWriter, r *http.Request) {
	query := r.URL.Query()
	state := query.Get("state")
	wanted, ours := a.cookies.takeState(w, r, state)
	if !ours {
		a.notice(w, http.StatusBadRequest, notSignedIn, stateIsUnknown)
		return
	}
	fail := func(status int, text string) {
		page{Status: status, Title: notSignedIn, Text: text, Link: a.site.origin + wanted, Label: "Try again"}.show(w)
	}
	from := newVisitor(r, a.site.proxies).origin()
	session, err := a.hub.RedeemTicket(r.Context(), query.Get("ticket"), a.returnURL(state), from)
	switch {
	case errors.Is(err, CodeInvalidTicket), errors.Is(err, CodeInvalidRequest):
		fail(http.StatusBadRequest, ticketIsSpent)
	case errors.Is(err, CodeAccessDenied), errors.Is(err, CodeStrongerAuthRequired):
		fail(http.StatusForbidden, accessIsDenied)
	case err != nil:
		a.log.Error("redeeming a ticket failed", "error", err)
		fail(http.StatusServiceUnavailable, hubIsAway)
	case !time.Now().Before(session.User.ExpiresAt):
		a.log.Error("a new Sign has already expired; check this server's clock", "expires_at", session.User.ExpiresAt)
		fail(http.StatusServiceUnavailable, clocksDisagree)
	default:
		a.cookies.startSession(w, r, session)
		redirect(w, a.site.origin+wanted)
	}
}

func (a *agent) askToLogOut(w http.ResponseWriter, r *http.Request) {
	confirm := page{
		Status: http.StatusOK, Title: "Sign out?", Text: "This signs you out of every application.",
		Action: a.site.escapedPath + routePrefix + "logout", Label: "Sign out",
	}
	if user, err := a.user(r, visit{}); err == nil {
		confirm.Text = "You are signed in as " + user.Name + ". " + confirm.Text
	}
	confirm.show(w)
}

// logOut ends at the hub's page, which asks again if the hub's session is still there.
func (a *agent) logOut(w http.ResponseWriter, r *http.Request) {
	a.cookies.removeSession(w, r)
	if held, ok := a.cookies.session(r); ok {
		a.signs.end(held.userKey, ReasonLoggedOut)
		// People close the tab as soon as they have pressed the button.
		if _, err := a.hub.Logout(context.WithoutCancel(r.Context()), held.sign()); err != nil {
			a.log.Error("logging out failed", "error", err)
			page{
				Status: http.StatusServiceUnavailable, Title: "You are not fully signed out",
				Text: logoutFailed,
				Link: a.hubURL("logout"), Label: "Try again",
			}.show(w)
			return
		}
	}
	redirect(w, a.hubURL("logout"))
}

func redirect(w http.ResponseWriter, absoluteURL string) {
	w.Header().Set("Location", absoluteURL)
	w.WriteHeader(http.StatusSeeOther)
}
