// Package cas is the door for CAS 2.0 and 3.0, without proxy tickets.
package cas

import (
	"net/url"

	"github.com/signhub/signhub/internal/adapter/outbound"
	"github.com/signhub/signhub/internal/domain/apps"
	"github.com/signhub/signhub/internal/domain/returnurl"
	"github.com/signhub/signhub/internal/domain/session"
	"github.com/signhub/signhub/internal/domain/token"
	"github.com/signhub/signhub/server/internal/door"
	"github.com/signhub/signhub/server/internal/web/browser"
)

const (
	name         = "cas"
	continuePath = "/cas/continue"
	ticketPrefix = "ST-"
)

// Config is what the door needs.
type Config struct {
	browser.Site
	Apps     *apps.Registry
	Sessions *session.Cache
	Notices  outbound.Notices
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

// appOf returns the application with the longest return URL that covers the service, or nil.
func (d handler) appOf(service string) *apps.App {
	return d.Apps.BestFit(name, func(app *apps.App) int {
		longest := 0
		for _, prefix := range app.ReturnURLs {
			if returnurl.Allowed(service, []string{prefix}) {
				longest = max(longest, len(prefix))
			}
		}
		return longest
	})
}

// isSet reads a flag as CAS clients send it: any value but "false" sets it.
func isSet(query url.Values, flag string) bool {
	return query.Has(flag) && query.Get(flag) != "false"
}
