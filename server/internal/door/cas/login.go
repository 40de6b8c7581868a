package cas

import (
	"net/http"
	"strconv"
	"time"

	"github.com/signhub/signhub/internal/domain/returnurl"
	"github.com/signhub/signhub/server/internal/web/browser"
)

func (d handler) login(w http.ResponseWriter, r *http.Request) {
	query := r.URL.Query()
	service := query.Get("service")
	if service == "" {
		d.Redirect(w, r, "/login")
		return
	}
	app := d.appOf(service)
	if app == nil || returnurl.HoldsTicket(service) {
		d.ShowMessage(w, r, http.StatusBadRequest, nil, "unknown_app")
		return
	}
	pending := browser.AuthnRequest[string]{Path: continuePath, AppID: app.ID, Request: service}
	// The protocol recommends that renew wins over gateway.
	if isSet(query, "renew") {
		pending.MaxAge = new(time.Duration)
	} else {
		pending.Passive = isSet(query, "gateway")
	}
	d.issueTicket(w, r, pending)
}

// resume goes on with a request that has been through the sign-in pages.
func (d handler) resume(w http.ResponseWriter, r *http.Request) {
	if pending, ok := browser.ReadAuthnRequest[string](d.Site, w, r); ok {
		d.issueTicket(w, r, pending)
	}
}

func (d handler) issueTicket(w http.ResponseWriter, r *http.Request, pending browser.AuthnRequest[string]) {
	service := pending.Request
	visitor, refusal := pending.Run(d.Site, w, r)
	if refusal != nil {
		// A gateway request that is refused goes back without a ticket.
		d.Redirect(w, r, service)
		return
	}
	if visitor == nil {
		return // Run has answered.
	}
	renewed := strconv.FormatBool(pending.MaxAge != nil)
	ticket, err := d.Sessions.TicketAt(name, visitor.Session.ID, pending.AppID, service, renewed)
	if err != nil {
		d.Fail(w, r, err)
		return
	}
	d.Redirect(w, r, returnurl.With(service, "ticket", ticketPrefix+ticket))
}
