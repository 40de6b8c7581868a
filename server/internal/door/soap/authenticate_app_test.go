package soap_test

import (
	"crypto"
	"crypto/x509"
	"errors"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/generated/sso"
	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/sys/datadir"
	"github.com/signhub/signhub/internal/testkit/certtest"
	"github.com/signhub/signhub/internal/testkit/coretest"
	"github.com/signhub/signhub/internal/testkit/wsstest"
)

const logout = `<Logout xmlns="` + sso.Namespace + `"><Sign></Sign></Logout>`

func (f *fixture) logoutWith(security string) string {
	return f.post("/soap/sso", envelope(security, logout))
}

func TestBasicNeedsTheApplicationsOwnSecret(t *testing.T) {
	f := newFixture(t)
	require.NoError(t, f.call(f.hr))
	for name, client := range map[string]*sso.Client{
		"no credentials":               f.app("", ""),
		"no secret":                    f.app("hr", ""),
		"another application's secret": f.app("hr", f.AddApp("crm")),
		"a user's password":            f.app("ann", coretest.Password),
		"the local token":              f.app(datadir.LocalUser, localToken),
	} {
		assert.ErrorContains(t, f.call(client), "Unauthenticated", name)
	}
}

func TestAUsernameTokenNeedsTheApplicationsSecret(t *testing.T) {
	f := newFixture(t)
	now := f.timeAgo(0)
	assert.Contains(t, f.logoutWith(textToken("hr", f.hr.Password)), "LogoutResult")
	assert.Contains(t, f.logoutWith(digestToken("n", now, f.hr.Password)), "LogoutResult")
	for _, token := range []string{textToken("hr", "wrong"), textToken("nobody", ""), digestToken("m", now, "wrong")} {
		assert.Contains(t, f.logoutWith(token), "name or password is wrong")
	}
}

func TestADigestWorksOnceHoweverItIsSpaced(t *testing.T) {
	f := newFixture(t)
	now := f.timeAgo(0)
	require.Contains(t, f.logoutWith(digestToken("n ", now, f.hr.Password)), "LogoutResult")
	assert.Contains(t, f.logoutWith(digestToken("n ", now, f.hr.Password)), "this is a replay")
	assert.Contains(t, f.logoutWith(digestToken("n", " "+now, f.hr.Password)), "this is a replay")
}

func TestAnOldSecurityHeaderIsRefused(t *testing.T) {
	f := newFixture(t)
	now := f.timeAgo(0)
	old := f.timeAgo(301 * time.Second)
	assert.Contains(t, f.logoutWith(digestToken("n", old, f.hr.Password)), "was created at "+old+", and the receiver's clock reads "+now)
	expired := "<u:Timestamp><u:Created>" + now + "</u:Created><u:Expires>" + old + "</u:Expires></u:Timestamp>"
	assert.Contains(t, f.logoutWith(expired+textToken("hr", f.hr.Password)), "expired at")
}

func TestATimestampAloneIsNoCredential(t *testing.T) {
	f := newFixture(t)
	assert.Contains(t, f.logoutWith("<u:Timestamp><u:Created>"+f.timeAgo(0)+"</u:Created></u:Timestamp>"), "credentials are missing")
}

func TestASecondSecurityHeaderIsRefused(t *testing.T) {
	f := newFixture(t)
	second := `</Security><Security xmlns="` + wss + `secext-1.0.xsd">`
	assert.Contains(t, f.logoutWith(textToken("hr", f.hr.Password)+second), "second Security")
}

// newSigningFixture also returns a client that signs as hr, and sends no other credential.
func newSigningFixture(t *testing.T) (*fixture, *sso.Client) {
	f := newFixture(t)
	pair := newCertificate(t)
	f.setApp("hr", "cert="+pair.PEM)
	return f, f.signingApp(pair)
}

// signedRequest returns a good signed request that the hub has not seen.
func (f *fixture) signedRequest(signer *sso.Client) string {
	astray := *signer
	astray.URL = f.PublicURL + "/nowhere"
	require.Error(f.t, f.call(&astray))
	return f.lastRequest
}

func TestASignatureNeedsARegisteredCertificate(t *testing.T) {
	f, signer := newSigningFixture(t)
	require.NoError(t, f.call(signer))
	assert.ErrorContains(t, f.call(f.signingApp(newCertificate(t))), "certificate is not registered")
}

func TestASignedRequestWorksOnce(t *testing.T) {
	f, signer := newSigningFixture(t)
	request := f.signedRequest(signer)
	require.Contains(t, f.post("/soap/sso", request), "ValidateSignResult")
	assert.Contains(t, f.post("/soap/sso", request), "this is a replay")
}

func TestAChangedBodyVoidsTheSignature(t *testing.T) {
	f, signer := newSigningFixture(t)
	changed := strings.Replace(f.signedRequest(signer), "<Sign>x<", "<Sign>y<", 1)
	assert.Contains(t, f.post("/soap/sso", changed), "Body was changed")
}

func TestASignatureAndBasicMustNameOneApplication(t *testing.T) {
	f, signer := newSigningFixture(t)
	signer.Username = "crm"
	signer.Password = f.AddApp("crm")
	assert.ErrorContains(t, f.call(signer), "another application than HTTP Basic")
}

func TestASignatureAndAUsernameTokenMustNameOneApplication(t *testing.T) {
	f, signer := newSigningFixture(t)
	token := strings.Replace(textToken("crm", f.AddApp("crm")), ">", ` xmlns="`+wss+`secext-1.0.xsd">`, 1)
	end := regexp.MustCompile(`</(\w+:)?Security>`)
	request := end.ReplaceAllString(f.signedRequest(signer), token+"$0")
	assert.Contains(t, f.post("/soap/sso", request), "name different applications")
}

func TestWrongBasicVoidsAGoodSignature(t *testing.T) {
	f, signer := newSigningFixture(t)
	signer.Username = "hr"
	signer.Password = "wrong"
	assert.ErrorContains(t, f.call(signer), "Unauthenticated")
}

func TestSHA1IsRefusedUnlessTheApplicationAllowsIt(t *testing.T) {
	f := newFixture(t)
	pair := certtest.New(t, certtest.RSA(t), nil)
	f.setApp("hr", "cert="+pair.PEM)
	request := wsstest.Request{Signer: pair, Hash: crypto.SHA1, Created: f.Now(), Payload: logout, SignBody: true}.Write(t)
	assert.Contains(t, f.post("/soap/sso", request), "allow_sha1=true")
	f.setApp("hr", "allow_sha1=true")
	assert.Contains(t, f.post("/soap/sso", request), "LogoutResult")
}

func TestRequireSignatureRefusesASecretAlone(t *testing.T) {
	f, signer := newSigningFixture(t)
	f.setApp("hr", "require_signature=true")
	assert.NoError(t, f.call(signer))
	assert.ErrorContains(t, f.call(f.hr), "must sign its requests")
	assert.Contains(t, f.logoutWith(textToken("hr", f.hr.Password)), "must sign its requests")
}

func TestAnApplicationThatMustSignKeepsItsCertificate(t *testing.T) {
	f, _ := newSigningFixture(t)
	f.setApp("hr", "require_signature=true")
	_, err := f.Apps.Update(actor.Local(), "hr", coretest.Settings("cert="))
	assert.ErrorContains(t, err, "require_signature needs a cert")
}

func TestNoApplicationCanBeClosedToSOAP(t *testing.T) {
	f := newFixture(t)
	_, err := f.Apps.Update(actor.Local(), "hr", coretest.Settings("door=soap"))
	assert.ErrorContains(t, err, `"soap" is not one of none`)
	f.setApp("hr", "door=none")
	assert.NoError(t, f.call(f.hr))
}

func TestRepliesAreSignedForAnApplicationThatAsks(t *testing.T) {
	f := newFixture(t)
	require.NoError(t, f.call(f.hr))
	assert.NotContains(t, f.lastReply, "SignatureValue")
	f.setApp("hr", "sign_replies=true")
	require.NoError(t, f.call(f.hr))
	assert.Contains(t, f.lastReply, "SignatureValue")
}

func TestAConnectionsCertificateMustBeRegisteredAndWithinItsDates(t *testing.T) {
	f := newFixture(t)
	good := newCertificate(t)
	expired := newCertificate(t, certtest.Expired)
	early := newCertificate(t, func(c *x509.Certificate) { c.NotBefore = f.Now().Add(time.Hour) })
	f.setApp("hr", "cert="+good.PEM)
	f.AddApp("crm", "cert="+expired.PEM, "cert="+early.PEM)
	f.peer = good.Leaf
	require.NoError(t, f.call(f.app("", "")))
	for name, pair := range map[string]*certtest.Pair{"expired": expired, "early": early, "unknown": newCertificate(t)} {
		f.peer = pair.Leaf
		assert.ErrorContains(t, f.call(f.app("", "")), "Unauthenticated", name)
	}
}

func TestCredentialsInTheMessageComeBeforeTheConnections(t *testing.T) {
	f := newFixture(t)
	gateway := newCertificate(t)
	f.AddApp("gateway", "cert="+gateway.PEM)
	f.peer = gateway.Leaf
	reply, err := f.hr.Login(t.Context(), &sso.LoginRequest{UserLoginName: "ann", Password: coretest.Password})
	require.NoError(t, err)
	assert.Equal(t, "hr", reply.LoginResult.User.SystemID)
	assert.ErrorContains(t, f.call(f.app("hr", "wrong")), "Unauthenticated")
}

func TestAStaleNodeTellsApplicationsThatItIsUnavailable(t *testing.T) {
	f := newFixture(t)
	f.stale = fault.New(fault.Unavailable, "out of touch")
	assert.ErrorContains(t, f.call(f.hr), "Unavailable")
}

func TestAnUnexpectedErrorsTextStaysFromTheCaller(t *testing.T) {
	f := newFixture(t)
	f.stale = errors.New("a private detail")
	assert.ErrorContains(t, f.call(f.hr), "Internal")
	assert.NotContains(t, f.lastReply, "a private detail")
}
