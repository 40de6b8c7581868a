package client

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"net/url"
	"strings"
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

func (a *agent) loginURL(state string) string {
	query := url.Values{"system": {a.hub.appID}, "return": {a.returnURL(state)}}
	return a.hubURL("login") + "?" + query.Encode()
}

func (a *agent) beginSignIn(w http.ResponseWriter, r *http.Request, wanted string) {
	// A cookie that fails on its first use would fail again, and the hub would send the browser round for ever.
	if a.cookies.hasJustArrived(r) {
		a.cookies.forgetArrival(w, r)
		a.notice(w, http.StatusForbidden, notSignedIn, cookieWasLost)
		return
	}
	redirect(w, a.loginURL(a.cookies.newState(w, r, wanted)))
}

// signInAside serves a sign-in that a page makes on behalf of another: for its top window, or in a new one.
func (a *agent) signInAside(w http.ResponseWriter, r *http.Request) {
	next := r.URL.Query().Get("next")
	wanted := a.site.escapedPath + signInRoute
	if next != "" {
		wanted = a.site.wanted(a.site.escapedPath + "/" + strings.TrimPrefix(next, "/"))
	}
	_, err := a.judge(w, r, a.cookies.session(r), visit{recheck: true})
	if hasEnded(err) {
		a.beginSignIn(w, r, wanted)
		return
	}
	if err != nil {
		a.unavailable(w, true)
		return
	}
	a.cookies.forgetArrival(w, r)
	if next != "" {
		redirect(w, a.site.origin+wanted)
		return
	}
	a.show(w, page{
		Status: http.StatusOK, Title: "You are signed in", Text: "You can close this window, and go back to your work.",
		Link: a.site.url("/"), Label: "Go to the application", Task: "close",
	})
}

// refuseCallback deals with what Back, a bookmark or a page left overnight lead to, as well as with a forgery.
func (a *agent) refuseCallback(w http.ResponseWriter, r *http.Request, wanted, cause string) {
	if _, err := a.judge(w, r, a.cookies.session(r), visit{recheck: true}); err == nil {
		redirect(w, a.site.origin+wanted)
		return
	}
	if !strings.HasPrefix(r.URL.Query().Get("state"), secondTry) {
		w.Header().Set("Refresh", "0; url="+a.loginURL(secondTry+a.cookies.newState(w, r, wanted)))
	}
	a.failSignIn(w, http.StatusBadRequest, cause, wanted)
}

func (a *agent) failSignIn(w http.ResponseWriter, status int, cause, wanted string) {
	page{Status: status, Title: notSignedIn, Text: cause, Link: a.site.origin + wanted, Label: "Try again"}.show(w)
}

func (a *agent) finishSignIn(w http.ResponseWriter, r *http.Request) {
	query := r.URL.Query()
	state := query.Get("state")
	wanted, ours := a.cookies.openState(r, state)
	wanted = cmp.Or(wanted, a.site.escapedPath+"/")
	if !ours {
		a.refuseCallback(w, r, wanted, stateIsUnknown)
		return
	}
	from := newVisitor(r, a.site.proxies).origin()
	session, err := a.hub.RedeemTicket(r.Context(), query.Get("ticket"), a.returnURL(state), from)
	switch {
	case errors.Is(err, CodeInvalidTicket), errors.Is(err, CodeInvalidRequest):
		a.refuseCallback(w, r, wanted, ticketIsSpent)
	case errors.Is(err, CodeAccessDenied), errors.Is(err, CodeStrongerAuthRequired):
		a.failSignIn(w, http.StatusForbidden, accessIsDenied, wanted)
	case err != nil:
		a.log.Error("redeeming a ticket failed", "error", err)
		a.failSignIn(w, http.StatusServiceUnavailable, hubIsAway, wanted)
	case !time.Now().Before(session.User.ExpiresAt):
		a.log.Error("a new Sign has already expired; check this server's clock", "expires_at", session.User.ExpiresAt)
		a.failSignIn(w, http.StatusServiceUnavailable, clocksDisagree, wanted)
	default:
		a.cookies.startSession(w, r, session, a.continuedID(w, r, session.User))
		redirect(w, a.site.origin+wanted)
	}
}

// continuedID returns the SessionID of the browser's earlier cookie, if the same user has only had to sign in again.
func (a *agent) continuedID(w http.ResponseWriter, r *http.Request, user User) string {
	earlier := a.cookies.session(r)
	if earlier == nil || earlier.Tag != a.cookies.tag(user) {
		return ""
	}
	_, err := a.judge(w, r, earlier, visit{recheck: true})
	if errors.Is(err, ReasonLoggedOut) || errors.Is(err, ReasonRevoked) {
		return ""
	}
	return earlier.ID
}

func (a *agent) askToLogOut(w http.ResponseWriter, r *http.Request) {
	confirm := page{
		Status: http.StatusOK, Title: "Sign out?", Text: "This signs you out of every application.",
		Action: a.site.escapedPath + routePrefix + "logout", Label: "Sign out",
	}
	if user, err := a.judge(w, r, a.cookies.session(r), visit{}); err == nil {
		confirm.Text = "You are signed in as " + user.Name + ". " + confirm.Text
	}
	confirm.show(w)
}

// logOut ends at the hub's page, which asks again if the hub's session is still there.
func (a *agent) logOut(w http.ResponseWriter, r *http.Request) {
	a.cookies.removeSession(w, r)
	if held := a.cookies.session(r); held != nil {
		a.signs.end(held.userKey, ReasonLoggedOut)
		// People close the tab as soon as they have pressed the button.
		if _, err := a.hub.Logout(context.WithoutCancel(r.Context()), held.sign()); err != nil {
			a.log.Error("logging out failed", "error", err)
			page{
				Status: http.StatusServiceUnavailable, Title: "You are not fully signed out",
				Text: logoutFailed,
				Link: a.hubURL("logout"), Label: "Try again", Target: "_top",
			}.show(w)
			return
		}
	}
	if a.site.mayBeFramed(r) {
		a.show(w, page{
			Status: http.StatusOK, Title: "You are signed out",
			Link: a.hubURL("logout"), Label: "Go on", Target: "_top", Task: "leave",
		})
		return
	}
	redirect(w, a.hubURL("logout"))
}

func redirect(w http.ResponseWriter, absoluteURL string) {
	w.Header().Set("Location", absoluteURL)
	w.WriteHeader(http.StatusSeeOther)
}
