package portal

import (
	"cmp"
	"errors"
	"net/http"
	"net/url"
	"regexp"
	"strconv"
	"strings"

	"github.com/signhub/signhub/internal/domain/apps"
	"github.com/signhub/signhub/internal/domain/authn"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/returnurl"
	"github.com/signhub/signhub/server/internal/web/browser"
)

// A destination is where a person goes once signed in: an application, one of the hub's pages, or else the launcher.
type destination struct {
	app             *apps.App
	returnURL, next string
	// level is the least that the latest sign-in must have, and again asks for a sign-in even within a session.
	level int
	again bool
}

// ownPage matches only what a browser cannot take for another host.
var ownPage = regexp.MustCompile(`^/[a-z]+(/[\w%@.~+=-]+)*(\?[!-~]*)?$`)

// readDestination refuses a bad destination before anybody types a password for it. If it returns
// false, it has answered the request.
func (p portal) readDestination(w http.ResponseWriter, r *http.Request) (destination, bool) {
	query := r.URL.Query()
	level, _ := strconv.Atoi(query.Get("level")) // A missing or malformed level asks for none.
	d := destination{
		returnURL: query.Get("return"),
		next:      ownPage.FindString(query.Get("next")),
		level:     level,
		again:     query.Has("again"),
	}
	appID := query.Get("system")
	if appID == "" && d.returnURL == "" {
		return d, true
	}
	d.app = p.Apps.Live(appID)
	if d.app == nil {
		p.ShowMessage(w, r, http.StatusBadRequest, nil, "unknown_app")
		return d, false
	}
	if d.next != "" && d.returnURL == "" {
		// This is another door's authentication request, and that door checks where it leads.
		return d, true
	}
	if !returnurl.Allowed(d.returnURL, d.app.ReturnURLs) || returnurl.HoldsTicket(d.returnURL) {
		p.ShowMessage(w, r, http.StatusBadRequest, nil, "bad_return", d.app.Title())
		return d, false
	}
	return d, true
}

// at returns the address of one of the sign-in pages, with this destination.
func (d destination) at(path string) string {
	query := url.Values{}
	if d.app != nil {
		query.Set("system", d.app.ID)
	}
	if d.returnURL != "" {
		query.Set("return", d.returnURL)
	} else if d.next != "" {
		query.Set("next", d.next)
	}
	if d.level > 0 {
		query.Set("level", strconv.Itoa(d.level))
	}
	if d.again {
		query.Set("again", "1")
	}
	return strings.TrimSuffix(path+"?"+query.Encode(), "?")
}

// proceed sends a signed-in visitor to the destination, or to the page that deals with what keeps them from it.
func (p portal) proceed(w http.ResponseWriter, r *http.Request, visitor *browser.Visitor, d destination) {
	// Any new sign-in that was asked for has been made, so later pages must not ask for another.
	if d.again && d.app != nil {
		// The application is told of that sign-in, so an earlier, stronger one cannot make up for it.
		d.level = max(d.level, d.app.MinLevel)
	}
	d.again = false
	if visitor.Session.Latest().Level < d.level {
		p.Redirect(w, r, d.at("/verify"))
		return
	}
	if d.app == nil {
		p.Redirect(w, r, cmp.Or(d.next, "/"))
		return
	}
	address, err := p.entryAddress(visitor, d)
	switch {
	case err == nil:
		p.Redirect(w, r, address)
	case fault.Is(err, fault.AccessDenied):
		p.ShowMessage(w, r, http.StatusForbidden, visitor, "denied", d.app.Title())
	case errors.Is(err, authn.ErrMustEnrol):
		p.Redirect(w, r, "/account/credentials")
	case fault.Is(err, fault.StrongerAuthRequired):
		p.Redirect(w, r, d.at("/verify"))
	case fault.Is(err, fault.Unauthenticated):
		p.showLoginForm(w, r, http.StatusOK, d, loginForm{})
	default:
		p.Fail(w, r, err)
	}
}

// entryAddress returns where the visitor enters the destination's application: its return URL with a
// ticket, or else the door that sent them here. It refuses a visitor who may not enter.
func (p portal) entryAddress(visitor *browser.Visitor, d destination) (string, error) {
	if d.returnURL == "" {
		if err := p.Sessions.Authorize(visitor.Session.ID, d.app.ID); err != nil {
			return "", err
		}
		return p.WithPass(d.next, visitor), nil
	}
	ticket, err := p.Sessions.Ticket(visitor.Session.ID, d.app.ID, d.returnURL)
	if err != nil {
		return "", err
	}
	return returnurl.With(d.returnURL, "ticket", ticket), nil
}
