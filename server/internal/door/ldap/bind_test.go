package ldap

import (
	"crypto/tls"
	"net/http/httptest"
	"testing"

	ber "github.com/go-asn1-ber/asn1-ber"
	"github.com/go-ldap/ldap/v3"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/audit"
	"github.com/signhub/signhub/internal/domain/paging"
	"github.com/signhub/signhub/internal/testkit/coretest"
)

func TestAUserBindsByDNLoginOrPrincipalName(t *testing.T) {
	t.Parallel()
	client := newFixture(t).connectAsWiki()
	for _, name := range []string{"UID=Ann, OU=People, DC=Hub", "ann", "ann@hub"} {
		require.NoError(t, client.Bind(name, coretest.Password))
		who, err := client.WhoAmI(nil)
		require.NoError(t, err)
		require.Equal(t, "dn:"+annDN, who.AuthzID)
	}
}

func TestWrongCredentialsLeaveTheConnectionAnonymous(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	closedSecret := f.AddApp("closed", "door=none")
	for dn, password := range map[string]string{
		wikiDN:                       "wrong",
		"cn=closed,ou=apps,dc=hub":   closedSecret,
		"cn=wiki,ou=apps,dc=other":   f.secret,
		"uid=wiki,ou=apps,dc=hub":    f.secret,
		annDN:                        "wrong",
		"uid=cat," + peopleDN:        coretest.Password,
		"uid=ann,ou=people,dc=other": coretest.Password,
	} {
		client := f.connectAsWiki()
		requireCode(t, ldap.LDAPResultInvalidCredentials, client.Bind(dn, password))
		requireSearchCode(t, ldap.LDAPResultInsufficientAccessRights, client, subtree("(uid=*)"))
	}
}

func TestOnlyASimpleBindWithAPasswordIsTaken(t *testing.T) {
	t.Parallel()
	client := newFixture(t).connectAsWiki()
	requireCode(t, ldap.LDAPResultUnwillingToPerform, client.UnauthenticatedBind(annDN))
	requireCode(t, ldap.LDAPResultAuthMethodNotSupported, client.ExternalBind())
	require.NoError(t, client.UnauthenticatedBind(""))
}

func TestAUsersBindNeedsAnApplication(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	requireCode(t, ldap.LDAPResultInvalidCredentials, f.connect().Bind(annDN, coretest.Password))

	f.server = &server{Config: f.server.Config}
	f.server.Block.DefaultApp = "wiki"
	require.NoError(t, f.connect().Bind(annDN, coretest.Password))
}

func TestAPasswordFromAfarNeedsTLSOrTheSetting(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	// This server is started only for its certificate.
	certified := httptest.NewTLSServer(nil)
	certified.Close()
	f.server.tls = &tls.Config{Certificates: certified.TLS.Certificates}

	client := f.connectFrom("192.0.2.1")
	requireCode(t, ldap.LDAPResultConfidentialityRequired, client.Bind(wikiDN, f.secret))
	require.NoError(t, client.StartTLS(&tls.Config{InsecureSkipVerify: true}))
	require.NoError(t, client.Bind(wikiDN, f.secret))
	_, err := client.Extended(ldap.NewExtendedRequest(startTLSOID, nil))
	requireCode(t, ldap.LDAPResultProtocolError, err)

	f.server = &server{Config: f.server.Config}
	f.server.Block.InsecurePlainText = true
	require.NoError(t, f.connectFrom("192.0.2.1").Bind(wikiDN, f.secret))
}

func TestARotatedSecretOrAClosedDoorReachesOpenConnections(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	client := f.connectAsWiki()
	var err error
	f.secret, err = f.Apps.RotateSecret(actor.Local(), "wiki", 0)
	require.NoError(t, err)
	requireSearchCode(t, ldap.LDAPResultInsufficientAccessRights, client, subtree("(uid=*)"))
	requireCode(t, ldap.LDAPResultInvalidCredentials, client.Bind(annDN, coretest.Password))

	client = f.connectAsWiki()
	_, err = f.Apps.Update(actor.Local(), "wiki", coretest.Settings("door=none"))
	require.NoError(t, err)
	requireSearchCode(t, ldap.LDAPResultInsufficientAccessRights, client, subtree("(uid=*)"))
}

func TestAFailingStoreIsNotBlamedOnTheClient(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	client := f.connectAsWiki()
	require.NoError(t, f.DB.Close())
	requireSearchCode(t, ldap.LDAPResultUnavailable, client, subtree("(uid=*)"))
	requireCode(t, ldap.LDAPResultUnavailable, client.Bind(annDN, coretest.Password))
}

func TestABindOfVersion2IsRefused(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	op := sequence(integer(ber.TagInteger, 2), octets(wikiDN), tagged(simpleBindTag, f.secret))
	require.EqualValues(t, ldap.LDAPResultAuthMethodNotSupported, f.boundConnection().bind(t.Context(), op).code)
}

func TestAnApplicationsAddressIsNotTakenForItsUsers(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	f.server.Block.DefaultApp = "wiki"
	require.NoError(t, f.connectAsWiki().Bind(annDN, coretest.Password))
	require.NoError(t, f.connect().Bind(bobDN, coretest.Password))

	log, err := f.Audit.Search(actor.Local(), audit.Query{Text: "127.0.0.1"}, paging.Request{})
	require.NoError(t, err)
	require.Len(t, log.Items, 1)
	require.Equal(t, "bob", log.Items[0].Subject)
}
