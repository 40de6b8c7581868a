package cas

import (
	"net/http"
	"strings"
	"time"

	"github.com/beevik/etree"

	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/session"
)

// participantLife is longer than any session, because the data is needed when the session ends.
const participantLife = 3650 * 24 * time.Hour

// participantData is what a logout notice needs. It is sealed, since some clients name their own
// session after the ticket. It is stored as JSON, so its fields' names must not change.
type participantData struct{ Service, Ticket string }

func (d handler) validate(w http.ResponseWriter, r *http.Request) {
	reply := etree.NewDocument()
	root := reply.CreateElement("cas:serviceResponse")
	root.CreateAttr("xmlns:cas", "http://www.yale.edu/tp/cas")
	root.AddChild(d.redeemTicket(r))
	w.Header().Set("Content-Type", "application/xml; charset=utf-8")
	w.Header().Set("Cache-Control", "no-store")
	_, _ = reply.WriteTo(w) // This fails only if the caller has gone.
}

// redeemTicket trades a ticket for a Sign, and returns the element that reports the outcome.
func (d handler) redeemTicket(r *http.Request) *etree.Element {
	query := r.URL.Query()
	service := query.Get("service")
	ticket := query.Get("ticket")
	if service == "" || ticket == "" || query.Has("pgtUrl") {
		return failure("INVALID_REQUEST", "service and ticket are required, and proxy tickets are not supported")
	}
	app := d.appOf(service)
	if app == nil {
		d.Refused(r, nil, "", fault.New(fault.InvalidTicket, "the service is not registered"))
		return failure("INVALID_SERVICE", "the service is not registered")
	}
	data := d.Tokens.Seal(participantData{Service: service, Ticket: ticket}, name, participantLife)
	entry := session.Entry{AppID: app.ID, Held: true, Participant: &session.Participant{Door: name, Data: data}}
	satisfiesRenew := func(renewed string, _ *session.Session, _ *session.Entry) bool {
		return renewed == "true" || !isSet(query, "renew")
	}
	issued, err := d.Sessions.RedeemAt(name, strings.TrimPrefix(ticket, ticketPrefix), service, entry, satisfiesRenew)
	if err != nil {
		d.Refused(r, nil, app.ID, err)
		cause := fault.From(err)
		if cause.Ours() {
			return failure("INTERNAL_ERROR", cause.Text)
		}
		return failure("INVALID_TICKET", cause.Text)
	}
	return success(issued.Sign)
}

func failure(code, description string) *etree.Element {
	element := etree.NewElement("cas:authenticationFailure")
	element.CreateAttr("code", code)
	element.SetText(description)
	return element
}

func success(sign *session.Sign) *etree.Element {
	element := etree.NewElement("cas:authenticationSuccess")
	element.CreateElement("cas:user").SetText(sign.Account)
	attributes := element.CreateElement("cas:attributes")
	for _, claim := range sign.Attributes() {
		attributes.CreateElement("cas:" + claim.Name).SetText(claim.Value)
	}
	return element
}
