// Package portal is the door for people: sign-in, the launcher of their applications, and logout.
package portal

import (
	"embed"
	"maps"

	"github.com/signhub/signhub/internal/domain/apps"
	"github.com/signhub/signhub/internal/domain/authn"
	"github.com/signhub/signhub/internal/domain/authn/cert"
	"github.com/signhub/signhub/internal/domain/authn/device"
	"github.com/signhub/signhub/internal/domain/authn/otp"
	"github.com/signhub/signhub/internal/domain/authn/password"
	"github.com/signhub/signhub/internal/domain/cookie"
	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/internal/domain/policy"
	"github.com/signhub/signhub/internal/domain/session"
	"github.com/signhub/signhub/server/internal/door"
	"github.com/signhub/signhub/server/internal/web/browser"
	"github.com/signhub/signhub/server/internal/web/proxy"
)

//go:embed templates
var files embed.FS

var templates = browser.Templates(files)

// Config is what the door needs.
type Config struct {
	browser.Site
	Certificates proxy.Certificates
	Cookies      cookie.Sealer
	Policy       *policy.Live
	Apps         *apps.Registry
	Identity     *identity.Registry
	Sessions     *session.Cache
	// Protocols are the doors that can tell the launcher where an application starts.
	Protocols []door.Door

	SignIn    *authn.Service
	Passwords *password.Service
	OTP       *otp.Service
	CA        *cert.Authority
	Devices   *device.Service
}

type portal struct{ Config }

// New returns the door.
func New(cfg Config) door.Door {
	p := portal{cfg}
	routes := door.Routes{
		"GET /{$}":                  p.launcher,
		"GET /login":                p.askToSignIn,
		"POST /login":               p.signInByPassword,
		"GET /enter":                p.enter,
		"GET /verify":               p.verify,
		"POST /verify":              p.verify,
		"GET /device":               p.device,
		"POST /device":              p.device,
		"POST /device/challenge":    p.deviceChallenge,
		"GET /account":              p.account,
		"POST /account":             p.account,
		"GET /account/credentials":  p.credentials,
		"POST /account/credentials": p.credentials,
		"GET /logout":               p.askToSignOut,
		"POST /logout":              p.signOut,
		"POST /heartbeat":           p.heartbeat,
	}
	for _, page := range p.methodPages() {
		maps.Copy(routes, page.routes)
	}
	return door.Door{Name: "portal", Zone: door.Public, Routes: routes}
}

// methodPages lists those that this hub offers. A new method's page is added here.
func (p portal) methodPages() (pages []methodPage) {
	if p.Certificates.URL != "" {
		pages = append(pages, p.certificatePage())
	}
	if p.OTP.CanText() {
		pages = append(pages, p.textPage())
	}
	return pages
}
