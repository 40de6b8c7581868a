package client

import (
	"context"
	"crypto/rand"
	"errors"
	"net/http"
	"net/url"
	"time"
)

const notSignedIn = "You could not be signed in"

func (a *agent) returnURL(state string) string { return a.site.url(callbackRoute + "?state=" + state) }

func (a *agent) hubURL(path string) string { return a.hub.nodes.url(path) }

func (a *agent) beginSignIn(w http.ResponseWriter, r *http.Request) {
	// A pass that fails on its first use would fail again, and the hub would send the browser round for ever.
	if a.cookies.forgetArrival(w, r) {
		a.notice(w, http.StatusForbidden, notSignedIn,
			"Your sign-in was lost on the way to this page. That happens when a cookie is blocked, or your network address keeps changing.")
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
		a.notice(w, http.StatusBadRequest, notSignedIn,
			"Cookies may be turned off for this site: allow them, and try again. Otherwise this sign-in was used already, took too long, or began in another browser.")
		return
	}
	failed := page{Title: notSignedIn, Link: a.site.origin + wanted, Label: "Try again"}
	session, err := a.hub.RedeemTicket(r.Context(), query.Get("ticket"), a.returnURL(state), newVisitor(r, a.site.proxies).origin())
	switch {
	case err == nil && time.Now().Before(session.User.ExpiresAt):
		a.cookies.setPass(w, r, session)
		redirect(w, a.site.origin+wanted)
		return
	case err == nil:
		a.log.Error("a new Sign has already expired; check this server's clock", "expires_at", session.User.ExpiresAt)
		failed.Status, failed.Text = http.StatusServiceUnavailable, "This application and the sign-in service disagree about the time. Tell your administrator."
	case errors.Is(err, CodeInvalidTicket), errors.Is(err, CodeInvalidRequest):
		failed.Status, failed.Text = http.StatusBadRequest, "This sign-in link has expired, or was used already."
	case errors.Is(err, CodeAccessDenied), errors.Is(err, CodeStrongerAuthRequired):
		failed.Status, failed.Text = http.StatusForbidden, "Your account may not enter this application. Ask your administrator for access."
	default:
		a.log.Error("redeeming a ticket failed", "error", err)
		failed.Status, failed.Text = http.StatusServiceUnavailable, hubIsAway
	}
	failed.show(w)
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
	a.cookies.forgetPass(w, r)
	if held, ok := a.cookies.pass(r); ok {
		a.signs.end(held.userKey, ReasonLoggedOut)
		// People close the tab as soon as they have pressed the button.
		if _, err := a.hub.Logout(context.WithoutCancel(r.Context()), held.sign()); err != nil {
			a.log.Error("logging out failed", "error", err)
			page{
				Status: http.StatusServiceUnavailable, Title: "You are not fully signed out",
				Text: "The sign-in service is not answering, so your session there goes on. Try again in a moment, or close the browser.",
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
