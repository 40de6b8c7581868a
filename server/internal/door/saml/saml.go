// Package saml is the door for SAML 2.0: the hub as an identity provider.
package saml

import (
	"cmp"
	"encoding/base64"
	"encoding/xml"
	"errors"
	"io"
	"net/http"
	"net/url"
	"os"
	"slices"
	"strings"

	"github.com/crewjam/saml"
	dsig "github.com/russellhaering/goxmldsig"

	"github.com/signhub/signhub/internal/domain/apps"
	"github.com/signhub/signhub/internal/domain/keys"
	"github.com/signhub/signhub/internal/domain/session"
	"github.com/signhub/signhub/internal/wire/xmltree"
	"github.com/signhub/signhub/server/internal/door"
	"github.com/signhub/signhub/server/internal/web/browser"
)

const maxMessage = 256 << 10

const name = "saml"

// Config is what the door needs.
type Config struct {
	browser.Site
	Apps     *apps.Registry
	Sessions *session.Cache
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

func (d handler) startURL(app *apps.App) string {
	if settingsOf(app).EntityID == "" {
		return ""
	}
	return d.PublicURL + "/saml/start?system=" + app.ID
}

// resume goes on with a request that has been through the sign-in pages.
func (d handler) resume(w http.ResponseWriter, r *http.Request) {
	if pending, ok := browser.ReadAuthnRequest[request](d.Site, w, r); ok {
		d.respond(w, r, pending)
	}
}

func (d handler) entityID() string { return d.PublicURL + "/saml/metadata" }

func (d handler) issuer() *saml.Issuer {
	return &saml.Issuer{Format: "urn:oasis:names:tc:SAML:2.0:nameid-format:entity", Value: d.entityID()}
}

// provider is made for each use, since the keys can be rotated.
func (d handler) provider() *saml.IdentityProvider {
	base, _ := url.Parse(d.PublicURL + "/saml") // the server has parsed it
	keys := d.Keys.Current()
	return &saml.IdentityProvider{
		Key: keys.Signing, Certificate: keys.Certificate, SignatureMethod: dsig.RSASHA256SignatureMethod, ServiceProviderProvider: d,
		MetadataURL: *base.JoinPath("metadata"), SSOURL: *base.JoinPath("sso"), LogoutURL: *base.JoinPath("logout"),
		RejectSHA1Signatures: true,
	}
}

func (d handler) signer() (*dsig.SigningContext, error) {
	keys := d.Keys.Current()
	signer, err := dsig.NewSigningContext(keys.Signing, [][]byte{keys.Certificate.Raw})
	if err == nil {
		signer.Canonicalizer = dsig.MakeC14N10ExclusiveCanonicalizerWithPrefixList("")
	}
	return signer, err
}

func (d handler) metadata(w http.ResponseWriter, _ *http.Request) {
	endpoints := func(path string) []saml.Endpoint {
		return []saml.Endpoint{{Binding: saml.HTTPRedirectBinding, Location: d.PublicURL + path}, {Binding: saml.HTTPPostBinding, Location: d.PublicURL + path}}
	}
	role := saml.IDPSSODescriptor{SingleSignOnServices: endpoints("/saml/sso")}
	role.ProtocolSupportEnumeration, role.SingleLogoutServices = "urn:oasis:names:tc:SAML:2.0:protocol", endpoints("/saml/logout")
	role.NameIDFormats = []saml.NameIDFormat{saml.UnspecifiedNameIDFormat, saml.PersistentNameIDFormat}
	for _, keys := range d.Keys.All() {
		role.KeyDescriptors = append(role.KeyDescriptors, saml.KeyDescriptor{Use: "signing", KeyInfo: saml.KeyInfo{X509Data: saml.X509Data{
			X509Certificates: []saml.X509Certificate{{Data: base64.StdEncoding.EncodeToString(keys.Certificate.Raw)}},
		}}})
	}
	w.Header().Set("Content-Type", "application/samlmetadata+xml")
	_ = xml.NewEncoder(w).Encode(saml.EntityDescriptor{ // fails only if the caller has gone
		EntityID: d.entityID(), ValidUntil: d.Keys.Current().Certificate.NotAfter, IDPSSODescriptors: []saml.IDPSSODescriptor{role},
	})
}

func parseMetadata(text string) (*saml.EntityDescriptor, error) {
	// Our own parser refuses a DTD, and whatever else two parsers might read differently.
	if _, err := xmltree.Parse([]byte(text)); err != nil || len(text) > maxMessage {
		return nil, cmp.Or(err, errors.New("it is larger than the limit of 256 KiB"))
	}
	entity, decoder := &saml.EntityDescriptor{}, xml.NewDecoder(strings.NewReader(text))
	decoder.CharsetReader = func(_ string, decoded io.Reader) (io.Reader, error) { return decoded, nil }
	if err := decoder.Decode(entity); err != nil || entity.EntityID == "" || len(entity.EntityID) > 1024 || len(entity.SPSSODescriptors) != 1 {
		return nil, errors.Join(errors.New("expected one EntityDescriptor, with an entityID and one SPSSODescriptor"), err)
	}
	return entity, nil
}

// checkMetadata checks a service provider's, and returns its entity ID.
func checkMetadata(text string, encrypt bool) (string, error) {
	entity, err := parseMetadata(text)
	if err != nil {
		return "", err
	}
	role := &entity.SPSSODescriptors[0]
	if consumer(role, "") == nil {
		return "", errors.New("it has no AssertionConsumerService with the HTTP-POST binding")
	}
	if encrypt && !slices.ContainsFunc(role.KeyDescriptors, func(k saml.KeyDescriptor) bool {
		return k.Use != "signing" && len(k.KeyInfo.X509Data.X509Certificates) > 0
	}) {
		return "", errors.New("saml_encrypt needs a certificate for encryption in it")
	}
	return entity.EntityID, nil
}

// consumer returns the POST endpoint at the location, or else the default one for "".
func consumer(role *saml.SPSSODescriptor, location string) (found *saml.IndexedEndpoint) {
	for _, e := range role.AssertionConsumerServices {
		if e.Binding == saml.HTTPPostBinding && (location == e.Location || location == "" && (found == nil || e.IsDefault != nil && *e.IsDefault)) {
			found = &e
		}
	}
	return found
}

func (d handler) appOf(entityID string) *apps.App {
	return d.Apps.BestFit(name, func(app *apps.App) int {
		return map[bool]int{true: 1}[entityID != "" && settingsOf(app).EntityID == entityID]
	})
}

func metadataOf(app *apps.App) (*saml.EntityDescriptor, error) {
	if !app.Uses(name) || settingsOf(app).Metadata == "" {
		return nil, os.ErrNotExist
	}
	return parseMetadata(settingsOf(app).Metadata)
}

// GetServiceProvider is for the library.
func (d handler) GetServiceProvider(_ *http.Request, entityID string) (*saml.EntityDescriptor, error) {
	return metadataOf(d.appOf(entityID))
}
