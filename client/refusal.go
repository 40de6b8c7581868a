package client

import (
	"io"
	"net/http"
	"net/url"
	"strings"
)

// maxDiscarded bounds the upload that is read only so that its browser goes on to read the answer.
const maxDiscarded = 256 << 20

const (
	notSignedInNow = "You are not signed in"
	cannotCheck    = "Your sign-in cannot be checked"
	formIsKept     = "Nothing has been saved yet. Keep this page open and sign in again. " +
		"Then reload this page, and your browser will send the form once more."
	pageAwaitsHub = "The sign-in service is not answering. Keep this page open, and it will try again by itself."
)

// refuse answers a request that found nobody signed in, or could not find out. The cookie may be nil.
func (a *agent) refuse(w http.ResponseWriter, r *http.Request, held *sessionCookie, cause error) {
	isPage := isPageRequest(r) && r.Method == http.MethodGet
	isForm := isPageRequest(r) && r.Method == http.MethodPost && a.site.isFromThisSite(r)
	if isForm && held != nil {
		_, _ = io.CopyN(io.Discard, r.Body, maxDiscarded) // A body that fails has lost its browser.
	}
	switch {
	case !hasEnded(cause):
		a.unavailable(w, isPage || isForm)
	case isPage:
		a.sendPageToSignIn(w, r)
	case isForm:
		a.keepForm(w, held)
	default:
		a.unauthorized(w)
	}
}

func (a *agent) sendPageToSignIn(w http.ResponseWriter, r *http.Request) {
	wanted := a.site.wanted(r.URL.RequestURI())
	if a.cookies.hasJustArrived(r) || !a.site.mayBeFramed(r) {
		a.beginSignIn(w, r, wanted)
		return
	}
	next := url.Values{"next": {strings.TrimPrefix(wanted, a.site.escapedPath)}}
	a.show(w, page{
		Status: http.StatusUnauthorized, Title: notSignedInNow, Text: "Sign in to go on.",
		Link: a.site.url(signInRoute + "?" + next.Encode()), Label: "Sign in", Target: "_top", Task: "signin",
	})
}

// keepForm leaves a form in the browser, which sends it again when this page is reloaded.
func (a *agent) keepForm(w http.ResponseWriter, held *sessionCookie) {
	kept := page{
		Status: http.StatusUnauthorized, Title: notSignedInNow, Text: formIsKept,
		Link: a.site.url(signInRoute), Label: "Sign in", Target: "_blank",
	}
	// Only a cookie says whose form it is, and so whether it may be sent for the user who signs in.
	if held != nil && held.Tag != "" {
		kept.Task = "reload"
	}
	a.show(w, kept)
}

func (a *agent) unavailable(w http.ResponseWriter, tryAgain bool) {
	w.Header().Set("Retry-After", "5")
	away := page{Status: http.StatusServiceUnavailable, Title: cannotCheck, Text: hubIsAway}
	if tryAgain {
		away.Text = pageAwaitsHub
		away.Task = "reload"
	}
	a.show(w, away)
}

func (a *agent) unauthorized(w http.ResponseWriter) {
	a.notice(w, http.StatusUnauthorized, notSignedInNow, "Nothing was changed. Sign in, and try again.")
}
