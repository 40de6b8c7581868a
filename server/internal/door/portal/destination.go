package portal

import (
	"cmp"
	"net/http"
	"net/url"
	"regexp"
	"strconv"
	"strings"

	"github.com/signhub/signhub/internal/domain/apps"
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

// readDestination refuses a bad one before anybody types a password for it.
func (p portal) readDestination(w http.ResponseWriter, r *http.Request) (d destination, ok bool) {
	query := r.URL.Query()
	appID := query.Get("system")
	d.level, _ = strconv.Atoi(query.Get("level")) // none is zero
	d.again, d.next = query.Has("again"), ownPage.FindString(query.Get("next"))
	if d.returnURL = query.Get("return"); appID == "" && d.returnURL == "" {
		return d, true
	}
	if d.app = p.Apps.Live(appID); d.app == nil {
		p.ShowMessage(w, r, http.StatusBadRequest, nil, "unknown_app")
		return d, false
	}
	if d.next != "" && d.returnURL == "" { // another door's errand
		return d, true
	}
	if !returnurl.Allowed(d.returnURL, d.app.ReturnURLs) || holdsTicket(d.returnURL) {
		p.ShowMessage(w, r, http.StatusBadRequest, nil, "bad_return", d.app.Title())
		return d, false
	}
	return d, true
}

// holdsTicket spots a URL in which the application would find someone else's ticket before the hub's.
func holdsTicket(returnURL string) bool {
	u, err := url.Parse(returnURL)
	return err != nil || u.Query().Has("ticket")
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

func (p portal) proceed(w http.ResponseWriter, r *http.Request, visitor *browser.Visitor, d destination) {
	if d.again = false; visitor.Session.Latest().Level < d.level {
		p.Redirect(w, r, d.at("/verify"))
		return
	}
	if d.app == nil {
		p.Redirect(w, r, cmp.Or(d.next, "/"))
		return
	}
	switch address, err := p.wayOn(visitor, d); {
	case err == nil:
		p.Redirect(w, r, address)
	case fault.Is(err, fault.AccessDenied):
		p.ShowMessage(w, r, http.StatusForbidden, visitor, "denied", d.app.Title())
	case fault.Is(err, fault.StrongerAuthRequired):
		p.Redirect(w, r, d.at("/verify"))
	case fault.Is(err, fault.Unauthenticated):
		p.showForm(w, r, http.StatusOK, d, form{})
	default:
		p.Fail(w, r, err)
	}
}

func (p portal) wayOn(visitor *browser.Visitor, d destination) (address string, err error) {
	if d.returnURL == "" {
		return p.WithPass(d.next, visitor), p.Sessions.Authorize(visitor.Session.ID, d.app.ID)
	}
	ticket, err := p.Sessions.Ticket(visitor.Session.ID, d.app.ID, d.returnURL)
	return returnurl.With(d.returnURL, "ticket", ticket), err
}
