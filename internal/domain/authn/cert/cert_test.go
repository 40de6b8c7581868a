package cert_test

import (
	"crypto"
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"crypto/x509/pkix"
	"testing"
	"time"

	"github.com/google/uuid"
	"github.com/stretchr/testify/require"
	"software.sslmate.com/src/go-pkcs12"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/audit"
	"github.com/signhub/signhub/internal/domain/authn"
	"github.com/signhub/signhub/internal/domain/authn/cert"
	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/internal/domain/origin"
	"github.com/signhub/signhub/internal/domain/paging"
	"github.com/signhub/signhub/internal/domain/session"
	"github.com/signhub/signhub/internal/hub"
	"github.com/signhub/signhub/internal/sys/certfile"
	"github.com/signhub/signhub/internal/testkit/certtest"
	"github.com/signhub/signhub/internal/testkit/coretest"
)

type fixture struct {
	*coretest.Hub
	t   *testing.T
	ann *identity.User
}

func setUp(t *testing.T, outside ...*cert.Outside) fixture {
	h := coretest.New(t, func(cfg *hub.Config) { cfg.OutsideCAs = outside })
	h.AddApp("hr")
	h.Grant("everyone", "hr")
	return fixture{h, t, h.AddUser("ann", "Ann", "email=ann@example.org")}
}

func (f fixture) request(key crypto.Signer) []byte {
	request, err := x509.CreateCertificateRequest(rand.Reader, &x509.CertificateRequest{Subject: pkix.Name{CommonName: "root"}}, key)
	require.NoError(f.t, err)
	return request
}

func (f fixture) issue(login string) *x509.Certificate {
	text, err := f.CA.Issue(actor.Local(), login, f.request(certtest.ECDSA(f.t)))
	require.NoError(f.t, err)
	issued, err := certfile.Parse(text)
	require.NoError(f.t, err)
	return issued
}

func (f fixture) login(presented *x509.Certificate) (session.Issued, error) {
	return f.SignIn.Login(f.t.Context(), authn.Attempt{AppID: "hr"}, f.CA.Proof(presented))
}

func (f fixture) requireRefused(presented *x509.Certificate, msgAndArgs ...any) {
	f.t.Helper()
	_, err := f.login(presented)
	require.ErrorIs(f.t, err, authn.ErrNotAccepted, msgAndArgs...)
}

func (f fixture) reasonOf(issued session.Issued) session.Reason {
	status, err := f.Sessions.Validate("hr", issued.Text, origin.Origin{})
	require.NoError(f.t, err)
	return status.Reason
}

func (f fixture) listed() map[string]int {
	der, err := f.CA.RevocationList("")
	require.NoError(f.t, err)
	list, err := x509.ParseRevocationList(der)
	require.NoError(f.t, err)
	roots, err := f.CA.Roots()
	require.NoError(f.t, err)
	require.NoError(f.t, list.CheckSignatureFrom(roots[len(roots)-1]))
	reasons := map[string]int{}
	for _, entry := range list.RevokedCertificateEntries {
		reasons[entry.SerialNumber.String()] = entry.ReasonCode
	}
	return reasons
}

func TestACertificateNamesItsUserWhateverTheRequestSays(t *testing.T) {
	f := setUp(t)
	issued := f.issue("ann")
	require.Equal(t, "ann", issued.Subject.CommonName)
	signedIn, err := f.login(issued)
	require.NoError(t, err)
	require.Equal(t, f.ann.ID, signedIn.Sign.UserID)
}

func TestARequestMustBeSignedByAStrongKey(t *testing.T) {
	f := setUp(t)
	weak, err := rsa.GenerateKey(rand.Reader, 1024)
	require.NoError(t, err)
	forged := f.request(certtest.ECDSA(t))
	forged[len(forged)-1] ^= 1
	for _, request := range [][]byte{nil, forged, f.request(weak)} {
		_, err := f.CA.Issue(actor.Local(), "ann", request)
		require.ErrorContains(t, err, "expected a signed PKCS#10 request")
	}
}

func TestOnlyAUserAdministratorWithTheUsersRolesManagesTheirCertificates(t *testing.T) {
	f := setUp(t)
	fingerprint := certfile.Fingerprint(f.issue("ann"))
	_, err := f.Identity.SetAdminRoles(actor.Local(), "ann", []actor.Role{actor.SecurityAdmin})
	require.NoError(t, err)
	for _, role := range actor.Roles() {
		by := actor.Actor{Login: "bob", Roles: []actor.Role{role}}
		file, err := f.CA.Issue(by, "ann", f.request(certtest.ECDSA(t)))
		require.ErrorContains(t, err, "AccessDenied")
		require.Empty(t, file)
		_, err = f.CA.Invite(by, "ann")
		require.ErrorContains(t, err, "AccessDenied")
		require.ErrorContains(t, f.CA.Revoke(by, "ann", fingerprint), "AccessDenied")
	}
}

func TestAFirstCertificateTakesAFreshUnusedInvitation(t *testing.T) {
	f := setUp(t)
	ask := func(code string) ([]byte, error) {
		return f.CA.IssueOwn(authn.Owner{Session: f.StartSession("ann")}, code, f.request(certtest.ECDSA(t)))
	}
	invite := func() string {
		code, err := f.CA.Invite(actor.Local(), "ann")
		require.NoError(t, err)
		return code
	}
	_, err := ask("")
	require.ErrorIs(t, err, cert.ErrUninvited)
	late := invite()
	f.Clock.Advance(7 * 24 * time.Hour)
	_, err = ask(late)
	require.ErrorIs(t, err, cert.ErrUninvited)

	code := invite()
	file, err := ask(late)
	require.ErrorIs(t, err, cert.ErrUninvited)
	require.Empty(t, file)
	file, err = ask(code)
	require.NoError(t, err)

	issued, err := certfile.Parse(file)
	require.NoError(t, err)
	require.NoError(t, f.CA.Revoke(actor.Local(), "ann", certfile.Fingerprint(issued)))
	_, err = ask(code)
	require.ErrorIs(t, err, cert.ErrUninvited)
}

func TestAKeyFileNeedsAGoodPasswordAndOpensWithIt(t *testing.T) {
	f := setUp(t)
	owner := authn.Owner{Session: f.StartSession("ann")}
	code, err := f.CA.Invite(actor.Local(), "ann")
	require.NoError(t, err)
	for _, bad := range []string{"eleven char", "long enough but 🔑"} {
		_, err := f.CA.IssueOwnWithKey(owner, code, bad)
		require.ErrorContains(t, err, "the file's password")
	}
	file, err := f.CA.IssueOwnWithKey(owner, code, "twelve chars")
	require.NoError(t, err)
	_, issued, _, err := pkcs12.DecodeChain(file, "twelve chars")
	require.NoError(t, err)
	_, err = f.login(issued)
	require.NoError(t, err)
}

func TestRevokingEndsSessionsAndIsListed(t *testing.T) {
	f := setUp(t)
	f.AddUser("bob", "Bob")
	issued := f.issue("ann")
	signedIn, err := f.login(issued)
	require.NoError(t, err)
	require.Empty(t, f.listed())
	require.ErrorContains(t, f.CA.RevokeOwn(authn.Owner{Session: f.StartSession("bob")}, certfile.Fingerprint(issued)), "NotFound")

	require.NoError(t, f.CA.Revoke(actor.Local(), "ann", certfile.Fingerprint(issued)))
	require.Equal(t, session.Revoked, f.reasonOf(signedIn))
	f.requireRefused(issued)
	require.Equal(t, map[string]int{issued.SerialNumber.String(): 5}, f.listed())
}

func TestADisabledUsersCertificateIsOnHoldUntilTheyAreEnabled(t *testing.T) {
	f := setUp(t)
	issued := f.issue("ann")
	require.Empty(t, f.listed())
	f.SetUser("ann", "disabled=true")
	require.Equal(t, map[string]int{issued.SerialNumber.String(): 6}, f.listed())
	f.SetUser("ann", "disabled=false")
	require.Empty(t, f.listed())
}

func TestAnExpiredForeignOrMissingCertificateIsRefused(t *testing.T) {
	f := setUp(t)
	_, err := f.login(nil)
	require.ErrorContains(t, err, "no client certificate")
	f.requireRefused(setUp(t).issue("ann"))
	issued := f.issue("ann")
	f.Clock.Advance(issued.NotAfter.Sub(f.Now()) + time.Second)
	f.requireRefused(issued)
}

func TestAVoucherWorksOnce(t *testing.T) {
	f := setUp(t)
	shown := f.CA.Proof(f.issue("ann"))
	require.NoError(t, f.SignIn.Precheck(t.Context(), authn.Attempt{}, shown))
	voucher := cert.Voucher{Holder: shown.Holder(), ID: uuid.New(), Expiry: f.Now().Add(time.Minute)}
	_, err := f.SignIn.StartSession(t.Context(), authn.Attempt{}, f.CA.ProofByVoucher(voucher), uuid.Nil)
	require.NoError(t, err)
	_, err = f.SignIn.StartSession(t.Context(), authn.Attempt{}, f.CA.ProofByVoucher(voucher), uuid.Nil)
	require.ErrorIs(t, err, authn.ErrNotAccepted)
}

func TestIssuingTakesTheRoleBeforeTheRequestOrTheNameIsLookedAt(t *testing.T) {
	f := setUp(t)
	auditor := actor.Actor{Login: "bob", Roles: []actor.Role{actor.Auditor}}
	_, err := f.CA.Issue(auditor, "ann", nil)
	require.ErrorContains(t, err, "AccessDenied")
	_, err = f.CA.Issue(auditor, "nobody", f.request(certtest.ECDSA(t)))
	require.ErrorContains(t, err, "AccessDenied")
}

// Signing reads the clock with no transaction open, so the clock can hand the name on just then.
func TestACertificateIsNotIssuedIfItsNamePassesToAnotherUserMeanwhile(t *testing.T) {
	var meanwhile func()
	h := coretest.New(t, func(cfg *hub.Config) {
		now := cfg.Now
		cfg.Now = func() time.Time {
			if run := meanwhile; run != nil {
				meanwhile = nil
				run()
			}
			return now()
		}
	})
	f := fixture{h, t, h.AddUser("ann", "Ann")}
	meanwhile = func() {
		f.SetUser("ann", "login=anne")
		f.AddUser("ann", "Another Ann")
	}
	file, err := f.CA.Issue(actor.Local(), "ann", f.request(certtest.ECDSA(t)))
	require.ErrorContains(t, err, "has just passed to another user")
	require.Empty(t, file)
}

func TestTheAuditLogNamesARefusedCertificate(t *testing.T) {
	f := setUp(t)
	foreign := newOutsideCA(t).issue()
	f.requireRefused(foreign)
	page, err := f.Audit.Search(actor.Local(), audit.Query{Event: audit.SignInFailure}, paging.Request{})
	require.NoError(t, err)
	require.Len(t, page.Items, 1)
	want := "certificate " + certfile.Fingerprint(foreign)[:16] + ": its issuer is not one that the hub trusts"
	require.Equal(t, want, page.Items[0].Detail)
}
