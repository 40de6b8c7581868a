// Package assertion writes SAML tokens about a Sign. It stands apart from the doors, which may not import each other.
package assertion

import (
	"crypto/rand"
	"time"

	"github.com/crewjam/saml"

	"github.com/signhub/signhub/internal/domain/session"
)

// life is how long an assertion may be presented.
const life = 5 * time.Minute

// clockSkew is how far a service provider's clock may be behind the hub's.
const clockSkew = time.Minute

const classPrefix = "urn:oasis:names:tc:SAML:2.0:ac:classes:"

// A Statement is what an assertion says, and to whom.
type Statement struct {
	Issuer   *saml.Issuer
	Subject  *saml.NameID
	Audience string
	// Recipient is the address that the assertion is sent to.
	Recipient string
	// InResponseTo is the ID of the authentication request, or "" if the hub began the sign-on.
	InResponseTo string
	Issued       session.Issued
	// SessionIndex is what the audience must show to end the session.
	SessionIndex    string
	AuthenticatedAt time.Time
	Now             time.Time
}

// NewID returns a random ID that is also an XML name.
func NewID() string { return "id-" + rand.Text() }

// SAML2 returns a SAML 2.0 bearer assertion, which the caller must sign.
func SAML2(s Statement) *saml.Assertion {
	sign := s.Issued.Sign
	confirmation := saml.SubjectConfirmation{
		Method: "urn:oasis:names:tc:SAML:2.0:cm:bearer",
		SubjectConfirmationData: &saml.SubjectConfirmationData{
			InResponseTo: s.InResponseTo,
			NotOnOrAfter: s.Now.Add(life),
			Recipient:    s.Recipient,
		},
	}
	class := &saml.AuthnContextClassRef{Value: classPrefix + contextClass(sign.Method)}
	return &saml.Assertion{
		ID:           NewID(),
		IssueInstant: s.Now,
		Version:      "2.0",
		Issuer:       *s.Issuer,
		Subject:      &saml.Subject{NameID: s.Subject, SubjectConfirmations: []saml.SubjectConfirmation{confirmation}},
		Conditions: &saml.Conditions{
			NotBefore:            s.Now.Add(-clockSkew),
			NotOnOrAfter:         s.Now.Add(life),
			AudienceRestrictions: []saml.AudienceRestriction{{Audience: saml.Audience{Value: s.Audience}}},
		},
		AuthnStatements: []saml.AuthnStatement{{
			AuthnInstant:        s.AuthenticatedAt,
			SessionIndex:        s.SessionIndex,
			SessionNotOnOrAfter: &s.Issued.ExpiresAt,
			AuthnContext:        saml.AuthnContext{AuthnContextClassRef: class},
		}},
		AttributeStatements: []saml.AttributeStatement{{Attributes: attributes(sign)}},
	}
}

func contextClass(authMethod string) string {
	switch authMethod {
	case "password":
		return "PasswordProtectedTransport"
	case "password+totp":
		return "TimeSyncToken"
	case "certificate":
		return "TLSClient"
	}
	return "unspecified"
}

// attributes gathers the claims that share a name, which a Sign lists side by side.
func attributes(sign *session.Sign) []saml.Attribute {
	var all []saml.Attribute
	for _, claim := range sign.Attributes() {
		if len(all) == 0 || all[len(all)-1].Name != claim.Name {
			all = append(all, saml.Attribute{
				Name:       claim.Name,
				NameFormat: "urn:oasis:names:tc:SAML:2.0:attrname-format:basic",
			})
		}
		last := &all[len(all)-1]
		last.Values = append(last.Values, saml.AttributeValue{Type: "xs:string", Value: claim.Value})
	}
	return all
}
