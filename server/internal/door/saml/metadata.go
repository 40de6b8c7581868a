package saml

import (
	"encoding/base64"
	"encoding/xml"
	"net/http"

	"github.com/crewjam/saml"
)

// metadata describes the hub. It lists every generation of keys, so that a rotation breaks no sign-on.
func (d handler) metadata(w http.ResponseWriter, _ *http.Request) {
	var descriptor saml.IDPSSODescriptor
	descriptor.ProtocolSupportEnumeration = protocolNamespace
	descriptor.SingleSignOnServices = d.endpoints("/saml/sso")
	descriptor.SingleLogoutServices = d.endpoints("/saml/logout")
	descriptor.NameIDFormats = []saml.NameIDFormat{saml.UnspecifiedNameIDFormat, saml.PersistentNameIDFormat}
	for _, generation := range d.Keys.All() {
		certificate := saml.X509Certificate{Data: base64.StdEncoding.EncodeToString(generation.Certificate.Raw)}
		key := saml.KeyDescriptor{Use: "signing"}
		key.KeyInfo.X509Data.X509Certificates = []saml.X509Certificate{certificate}
		descriptor.KeyDescriptors = append(descriptor.KeyDescriptors, key)
	}
	entity := saml.EntityDescriptor{
		EntityID:          d.entityID(),
		ValidUntil:        d.Keys.Current().Certificate.NotAfter,
		IDPSSODescriptors: []saml.IDPSSODescriptor{descriptor},
	}
	w.Header().Set("Content-Type", "application/samlmetadata+xml")
	_ = xml.NewEncoder(w).Encode(entity) // This fails only if the caller has gone.
}

func (d handler) endpoints(path string) []saml.Endpoint {
	return []saml.Endpoint{
		{Binding: saml.HTTPRedirectBinding, Location: d.PublicURL + path},
		{Binding: saml.HTTPPostBinding, Location: d.PublicURL + path},
	}
}
