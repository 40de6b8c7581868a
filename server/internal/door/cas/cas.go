// Package cas is the door for CAS 2.0 and 3.0, without proxy tickets.
package cas

import (
	"cmp"
	"context"
	"crypto/rand"
	"fmt"
	"html"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/beevik/etree"

	"github.com/signhub/signhub/internal/adapter/outbound"
	"github.com/signhub/signhub/internal/domain/apps"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/returnurl"
	"github.com/signhub/signhub/internal/domain/session"
	"github.com/signhub/signhub/internal/domain/token"
	"github.com/signhub/signhub/server/internal/door"
	"github.com/signhub/signhub/server/internal/web/browser"
)

const ticketPrefix, continuePath = "ST-", "/cas/continue"

const name = "cas"

// Config is what the door needs.
type Config struct {
	browser.Site
	Apps     *apps.Registry
	Sessions *session.Cache
	Tokens   token.Sealer
}

type handler struct{ Config }

// New returns the door.
func New(cfg Config) door.Door {
	d := handler{cfg}
	return door.Door{
		Name: name,
		Zone: door.Public,
		Routes: door.Routes{
			"GET /cas/login":              d.login,
			"GET " + continuePath:         d.resume,
			"GET /cas/serviceValidate":    d.validate,
			"GET /cas/p3/serviceValidate": d.validate,
			"GET /cas/logout":             d.logout,
		},
		Protocol: &door.Protocol{Title: "CAS", Notify: d.notify},
	}
}

// resume goes on with a request that has been through the sign-in pages.
func (d handler) resume(w http.ResponseWriter, r *http.Request) {
	if pending, ok := browser.ReadAuthnRequest[string](d.Site, w, r); ok {
		d.issue(w, r, pending)
	}
}

// appOf returns the application with the longest return URL that covers the service.
func (d handler) appOf(service string) *apps.App {
	return d.Apps.BestFit(name, func(app *apps.App) (longest int) {
		for _, prefix := range app.ReturnURLs {
			if returnurl.Allowed(service, []string{prefix}) {
				longest = max(longest, len(prefix))
			}
		}
		return longest
	})
}

func isSet(query url.Values, name string) bool { return query.Has(name) && query.Get(name) != "false" }

func (d handler) login(w http.ResponseWriter, r *http.Request) {
	query := r.URL.Query()
	service, renew := query.Get("service"), isSet(query, "renew")
	app := d.appOf(service)
	switch parsed, _ := url.Parse(service); {
	case service == "":
		d.Redirect(w, r, "/login")
	case app == nil || parsed.Query().Has("ticket"):
		d.ShowMessage(w, r, http.StatusBadRequest, nil, "unknown_app")
	default:
		pending := browser.AuthnRequest[string]{Path: continuePath, AppID: app.ID, Passive: isSet(query, "gateway") && !renew, Request: service}
		if renew {
			pending.MaxAge = new(time.Duration)
		}
		d.issue(w, r, pending)
	}
}

func (d handler) issue(w http.ResponseWriter, r *http.Request, pending browser.AuthnRequest[string]) {
	visitor, refusal := pending.Run(d.Site, w, r)
	if refusal != nil {
		d.Redirect(w, r, pending.Request)
	}
	if visitor == nil {
		return
	}
	ticket, err := d.Sessions.TicketAt(name, visitor.Session.ID, pending.AppID, pending.Request, strconv.FormatBool(pending.MaxAge != nil))
	if err != nil {
		d.Fail(w, r, err)
		return
	}
	d.Redirect(w, r, returnurl.With(pending.Request, "ticket", ticketPrefix+ticket))
}

// stay is sealed, since some clients name their own session after the ticket.
type stay struct{ Service, Ticket string }

func (d handler) validate(w http.ResponseWriter, r *http.Request) {
	query, reply := r.URL.Query(), etree.NewDocument()
	root := reply.CreateElement("cas:serviceResponse")
	root.CreateAttr("xmlns:cas", "http://www.yale.edu/tp/cas")
	if sign, code, why := d.redeem(query); sign != nil {
		describe(root.CreateElement("cas:authenticationSuccess"), sign)
	} else {
		failure := root.CreateElement("cas:authenticationFailure")
		failure.CreateAttr("code", code)
		failure.SetText(why)
	}
	w.Header().Set("Content-Type", "application/xml; charset=utf-8")
	w.Header().Set("Cache-Control", "no-store")
	_, _ = reply.WriteTo(w) // fails only if the caller has gone
}

func (d handler) redeem(query url.Values) (sign *session.Sign, code, why string) {
	service, ticket := query.Get("service"), query.Get("ticket")
	app := d.appOf(service)
	switch {
	case service == "" || ticket == "" || query.Has("pgtUrl"):
		return nil, "INVALID_REQUEST", "service and ticket are required, and proxy tickets are not supported"
	case app == nil:
		return nil, "INVALID_SERVICE", "the service is not registered"
	}
	entry := session.Entry{AppID: app.ID, Held: true, Participant: &session.Participant{Door: name, Data: d.Tokens.Seal(stay{service, ticket}, name, 3650*24*time.Hour)}}
	issued, err := d.Sessions.RedeemAt(name, strings.TrimPrefix(ticket, ticketPrefix), service, entry, func(renewed string, _ *session.Session, _ *session.Entry) bool {
		return renewed == "true" || !isSet(query, "renew")
	})
	if err != nil {
		return nil, map[bool]string{true: "INTERNAL_ERROR", false: "INVALID_TICKET"}[fault.From(err).Ours()], fault.From(err).Text
	}
	return issued.Sign, "", ""
}

func describe(success *etree.Element, sign *session.Sign) {
	success.CreateElement("cas:user").SetText(sign.Account)
	attributes := success.CreateElement("cas:attributes")
	for _, claim := range sign.Attributes() {
		attributes.CreateElement("cas:" + claim.Name).SetText(claim.Value)
	}
}

// logout asks for no confirmation: the protocol has applications send the browser here to be signed out.
func (d handler) logout(w http.ResponseWriter, r *http.Request) {
	if visitor := d.Visitor(r); visitor != nil {
		if err := d.Sessions.EndOwn(visitor.UserID, visitor.Session.ID.String()); err != nil {
			d.Fail(w, r, err)
			return
		}
		d.ClearSessionCookie(w)
	} else if d.HoldsRefusedCookie(r) {
		d.Redirect(w, r, "/logout")
		return
	}
	next := cmp.Or(r.URL.Query().Get("service"), r.URL.Query().Get("url"))
	if d.appOf(next) == nil {
		next = "/logout"
	}
	d.Redirect(w, r, next)
}

// notify tells a service that its ticket's session has ended.
func (d handler) notify(ctx context.Context, n *session.LogoutNotice) error {
	var s stay
	if !d.Tokens.Open(n.Data, name, &s) || d.appOf(s.Service) == nil {
		return nil
	}
	// Clients find the index by pattern, so the prefixes must be these.
	return outbound.Notify(ctx, s.Service, url.Values{"logoutRequest": {fmt.Sprintf(
		`<samlp:LogoutRequest xmlns:samlp="urn:oasis:names:tc:SAML:2.0:protocol" xmlns:saml="urn:oasis:names:tc:SAML:2.0:assertion" ID="LR-%s" Version="2.0" IssueInstant="%s">`+
			`<saml:NameID>%s</saml:NameID><samlp:SessionIndex>%s</samlp:SessionIndex></samlp:LogoutRequest>`,
		rand.Text(), d.Now().UTC().Format(time.RFC3339), html.EscapeString(n.Account), html.EscapeString(s.Ticket))}})
}
