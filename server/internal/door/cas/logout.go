package cas

import (
	"context"
	"crypto/rand"
	"fmt"
	"html"
	"net/http"
	"net/url"
	"time"

	"github.com/signhub/signhub/internal/domain/session"
)

// logoutRequestFormat must keep its prefixes, because clients find the SessionIndex by pattern.
const logoutRequestFormat = `<samlp:LogoutRequest xmlns:samlp="urn:oasis:names:tc:SAML:2.0:protocol"` +
	` xmlns:saml="urn:oasis:names:tc:SAML:2.0:assertion" ID="LR-%s" Version="2.0" IssueInstant="%s">` +
	`<saml:NameID>%s</saml:NameID><samlp:SessionIndex>%s</samlp:SessionIndex></samlp:LogoutRequest>`

// logout asks for no confirmation: the protocol has applications send the browser here to be signed out.
func (d handler) logout(w http.ResponseWriter, r *http.Request) {
	visitor := d.Visitor(r)
	if visitor == nil && d.HoldsRefusedCookie(r) {
		// The session may still be live, so the service must not be told that it has ended.
		d.Redirect(w, r, "/logout")
		return
	}
	if visitor != nil {
		if err := d.Sessions.EndOwn(visitor.UserID, visitor.Session.ID.String()); err != nil {
			d.Fail(w, r, err)
			return
		}
		d.ClearSessionCookie(w)
	}
	query := r.URL.Query()
	next := query.Get("service")
	if next == "" {
		next = query.Get("url") // This is the parameter's name in CAS 2.0.
	}
	if d.appOf(next) == nil {
		next = "/logout"
	}
	d.Redirect(w, r, next)
}

// notify tells a service that its ticket's session has ended, if the service is still its application's.
func (d handler) notify(ctx context.Context, notice *session.LogoutNotice) error {
	var data participantData
	if !d.Tokens.Open(notice.Data, name, &data) {
		return nil
	}
	if app := d.appOf(data.Service); app == nil || app.ID != notice.AppID {
		return nil
	}
	now := d.Now().UTC().Format(time.RFC3339)
	account := html.EscapeString(notice.Account)
	ticket := html.EscapeString(data.Ticket)
	logoutRequest := fmt.Sprintf(logoutRequestFormat, rand.Text(), now, account, ticket)
	return d.Notices.Notify(ctx, data.Service, url.Values{"logoutRequest": {logoutRequest}})
}
