// Package saml is the door for SAML 2.0: the hub as an identity provider.
package saml

import (
	"net/url"

	"github.com/crewjam/saml"
	dsig "github.com/russellhaering/goxmldsig"

	"github.com/signhub/signhub/internal/adapter/outbound"
	"github.com/signhub/signhub/internal/domain/apps"
	"github.com/signhub/signhub/internal/domain/keys"
	"github.com/signhub/signhub/internal/domain/session"
	"github.com/signhub/signhub/server/internal/door"
	"github.com/signhub/signhub/server/internal/web/browser"
)

const (
	name         = "saml"
	continuePath = "/saml/continue"
	maxMessage   = 256 << 10

	protocolNamespace = "urn:oasis:names:tc:SAML:2.0:protocol"
)

// Config is what the door needs.
type Config struct {
	browser.Site
	Apps     *apps.Registry
	Sessions *session.Cache
	Notices  outbound.Notices
	Keys     *keys.Keyring
}

type handler struct{ Config }

// New returns the door.
func New(cfg Config) door.Door {
	d := handler{cfg}
	return door.Door{
		Name: name,
		Zone: door.Public,
		Routes: door.Routes{
			"GET /saml/metadata":  d.metadata,
			"GET /saml/start":     d.start,
			"GET " + continuePath: d.resume,
			"GET /saml/sso":       d.signOn,
			"POST /saml/sso":      door.LimitBody(d.signOn, maxMessage),
			"GET /saml/logout":    d.logout,
			"POST /saml/logout":   door.LimitBody(d.logout, maxMessage),
		},
		Protocol: &door.Protocol{
			Title:       "SAML",
			NewSettings: func() apps.DoorSettings { return new(settings) },
			Form:        form,
			StartURL:    d.startURL,
			Notify:      d.notify,
		},
	}
}

func (d handler) entityID() string { return d.PublicURL + "/saml/metadata" }

func (d handler) issuer() *saml.Issuer {
	return &saml.Issuer{Format: "urn:oasis:names:tc:SAML:2.0:nameid-format:entity", Value: d.entityID()}
}

// identityProvider configures the library for one request. The caller must not keep the result,
// because it holds the present keys and the present time.
func (d handler) identityProvider() *saml.IdentityProvider {
	base, _ := url.Parse(d.PublicURL + "/saml") // The server has already parsed its public URL.
	current := d.Keys.Current()
	return &saml.IdentityProvider{
		Clock:                   dsig.NewFakeClockAt(d.Now()),
		Key:                     current.Signing,
		Certificate:             current.Certificate,
		SignatureMethod:         dsig.RSASHA256SignatureMethod,
		RejectSHA1Signatures:    true,
		ServiceProviderProvider: d,
		MetadataURL:             *base.JoinPath("metadata"),
		SSOURL:                  *base.JoinPath("sso"),
		LogoutURL:               *base.JoinPath("logout"),
	}
}
