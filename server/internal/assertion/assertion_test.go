package assertion_test

import (
	"testing"
	"time"

	"github.com/crewjam/saml"
	"github.com/google/uuid"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/internal/domain/session"
	"github.com/signhub/signhub/server/internal/assertion"
)

var now = time.Date(2030, 1, 2, 3, 4, 5, 0, time.UTC)

func about(sign *session.Sign) *saml.Assertion {
	return assertion.SAML2(assertion.Statement{
		Issuer:       &saml.Issuer{Value: "hub"},
		Subject:      &saml.NameID{Value: "ann"},
		Audience:     "wiki",
		Recipient:    "https://wiki.example/acs",
		InResponseTo: "id-1",
		SessionIndex: "index", Issued: session.Issued{Status: session.Status{Sign: sign, ExpiresAt: now.Add(time.Hour)}},
		AuthenticatedAt: now.Add(-time.Hour),
		Now:             now,
	})
}

func TestAnAssertionIsForOneRecipientAndFiveMinutes(t *testing.T) {
	got := about(&session.Sign{})
	require.Equal(t, &saml.SubjectConfirmationData{
		InResponseTo: "id-1",
		Recipient:    "https://wiki.example/acs",
		NotOnOrAfter: now.Add(5 * time.Minute),
	}, got.Subject.SubjectConfirmations[0].SubjectConfirmationData)
	require.Equal(t, &saml.Conditions{
		NotBefore:            now.Add(-time.Minute),
		NotOnOrAfter:         now.Add(5 * time.Minute),
		AudienceRestrictions: []saml.AudienceRestriction{{Audience: saml.Audience{Value: "wiki"}}},
	}, got.Conditions)
	require.NotEqual(t, got.ID, about(&session.Sign{}).ID)
}

func TestTheAuthnStatementDescribesTheSign(t *testing.T) {
	for method, class := range map[string]string{
		"password":      "PasswordProtectedTransport",
		"password+totp": "TimeSyncToken",
		"certificate":   "TLSClient",
		"device":        "unspecified",
	} {
		sign := &session.Sign{Key: uuid.New()}
		sign.Method = method
		got := about(sign).AuthnStatements[0]
		require.Equal(t, "urn:oasis:names:tc:SAML:2.0:ac:classes:"+class, got.AuthnContext.AuthnContextClassRef.Value)
		require.Equal(t, "index", got.SessionIndex)
		require.Equal(t, now.Add(-time.Hour), got.AuthnInstant)
		require.Equal(t, now.Add(time.Hour), *got.SessionNotOnOrAfter)
	}
}

func TestClaimsWithOneNameShareAnAttribute(t *testing.T) {
	sign := &session.Sign{}
	sign.Roles = []string{"editor", "reader"}
	sign.Claims = []identity.Claim{{Name: "email", Value: "ann@example.org"}}
	values := map[string][]string{}
	for _, attribute := range about(sign).AttributeStatements[0].Attributes {
		require.NotContains(t, values, attribute.Name)
		for _, value := range attribute.Values {
			values[attribute.Name] = append(values[attribute.Name], value.Value)
		}
	}
	require.Equal(t, []string{"editor", "reader"}, values["roles"])
	require.Equal(t, []string{"ann@example.org"}, values["email"])
}
