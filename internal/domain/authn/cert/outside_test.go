package cert_test

import (
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"math/big"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/google/uuid"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/authn"
	"github.com/signhub/signhub/internal/domain/authn/cert"
	"github.com/signhub/signhub/internal/domain/session"
	"github.com/signhub/signhub/internal/sys/certfile"
	"github.com/signhub/signhub/internal/testkit/certtest"
)

// outsideCA is a company's own CA, with its revocation list in a file.
type outsideCA struct {
	t       *testing.T
	pair    *certtest.Pair
	crlFile string
	lists   int
}

func newOutsideCA(t *testing.T) *outsideCA {
	ca := &outsideCA{t: t, pair: certtest.New(t, certtest.ECDSA(t), nil, certtest.AsCA), crlFile: filepath.Join(t.TempDir(), "ca.crl")}
	ca.publish(ca.pair, &x509.RevocationList{})
	return ca
}

func (ca *outsideCA) publish(signer *certtest.Pair, list *x509.RevocationList) {
	ca.lists++
	list.Number = big.NewInt(int64(ca.lists))
	list.NextUpdate = time.Now().Add(10 * time.Minute)
	der, err := x509.CreateRevocationList(rand.Reader, list, signer.Leaf, signer.Key)
	require.NoError(ca.t, err)
	require.NoError(ca.t, os.WriteFile(ca.crlFile, der, 0o600))
	require.NoError(ca.t, os.Chtimes(ca.crlFile, time.Time{}, time.Unix(int64(ca.lists), 0)))
}

func (ca *outsideCA) load(mapBy string) *cert.Outside {
	outside, err := cert.LoadOutside(ca.pair.CertFile, ca.crlFile, mapBy)
	require.NoError(ca.t, err)
	return outside
}

func (ca *outsideCA) issue(changes ...func(*x509.Certificate)) *x509.Certificate {
	forAnn := func(c *x509.Certificate) { c.EmailAddresses = []string{"ann@example.org"} }
	return certtest.New(ca.t, certtest.ECDSA(ca.t), ca.pair, append([]func(*x509.Certificate){forAnn}, changes...)...).Leaf
}

func TestAnUnmappedCAsCertificateWorksOnlyOnceRegistered(t *testing.T) {
	ca := newOutsideCA(t)
	f := setUp(t, ca.load(""))
	issued := ca.issue()
	f.requireRefused(issued)
	require.ErrorContains(t, f.CA.Register(actor.Local(), "ann", newOutsideCA(t).issue().Raw), "cannot be used")
	require.NoError(t, f.CA.Register(actor.Local(), "ann", issued.Raw))
	_, err := f.login(issued)
	require.NoError(t, err)

	f.AddUser("bob", "Bob")
	require.ErrorContains(t, f.CA.Register(actor.Local(), "bob", issued.Raw), "Conflict")
}

func TestOnlyACertificateForSigningInIsMappedByItsOneAddress(t *testing.T) {
	ca := newOutsideCA(t)
	f := setUp(t, ca.load("email"))
	signedIn, err := f.login(ca.issue())
	require.NoError(t, err)
	require.Equal(t, f.ann.ID, signedIn.Sign.UserID)
	for name, change := range map[string]func(*x509.Certificate){
		"a CA":           func(c *x509.Certificate) { c.IsCA = true },
		"for encryption": func(c *x509.Certificate) { c.KeyUsage = x509.KeyUsageKeyAgreement },
		"for a server":   func(c *x509.Certificate) { c.ExtKeyUsage = []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth} },
		"two addresses":  func(c *x509.Certificate) { c.EmailAddresses = append(c.EmailAddresses, "bob@example.org") },
	} {
		f.requireRefused(ca.issue(change), name)
	}
	f.requireRefused(newOutsideCA(t).issue(), "another CA of the same name")
}

func TestTheIssuersRevocationEndsSessions(t *testing.T) {
	ca := newOutsideCA(t)
	f := setUp(t, ca.load("email"))
	issued := ca.issue()
	signedIn, err := f.login(issued)
	require.NoError(t, err)
	revoked := []x509.RevocationListEntry{{SerialNumber: issued.SerialNumber, RevocationTime: time.Now()}}
	ca.publish(ca.pair, &x509.RevocationList{RevokedCertificateEntries: revoked})
	require.NoError(t, f.CA.FollowLists())
	require.Equal(t, session.Revoked, f.reasonOf(signedIn))
	f.requireRefused(issued)
}

func TestAListThatIsOutOfDateShutsItsCAOut(t *testing.T) {
	ca := newOutsideCA(t)
	f := setUp(t, ca.load("email"))
	f.Clock.Advance(11 * time.Minute)
	f.requireRefused(ca.issue())
}

func TestAForgedOrDeltaListIsRefused(t *testing.T) {
	ca := newOutsideCA(t)
	f := setUp(t, ca.load("email"))
	ca.publish(newOutsideCA(t).pair, &x509.RevocationList{})
	require.ErrorContains(t, f.CA.FollowLists(), "verification failure")
	delta := pkix.Extension{Id: asn1.ObjectIdentifier{2, 5, 29, 27}, Value: []byte{2, 1, 1}}
	ca.publish(ca.pair, &x509.RevocationList{ExtraExtensions: []pkix.Extension{delta}})
	require.ErrorContains(t, f.CA.FollowLists(), "delta list")
}

func TestAVoucherDoesNotOutliveTheIssuersRevocation(t *testing.T) {
	ca := newOutsideCA(t)
	f := setUp(t, ca.load("email"))
	issued := ca.issue()
	shown := f.CA.Proof(issued)
	require.NoError(t, f.SignIn.Precheck(t.Context(), authn.Attempt{}, shown))
	signIn := func() error {
		voucher := cert.Voucher{Holder: shown.Holder(), ID: uuid.New(), Expiry: f.Now().Add(time.Minute)}
		_, err := f.SignIn.StartSession(t.Context(), authn.Attempt{}, f.CA.ProofByVoucher(voucher), uuid.Nil)
		return err
	}
	require.NoError(t, signIn())

	revoked := []x509.RevocationListEntry{{SerialNumber: issued.SerialNumber, RevocationTime: f.Now()}}
	ca.publish(ca.pair, &x509.RevocationList{RevokedCertificateEntries: revoked})
	require.NoError(t, f.CA.FollowLists())
	require.ErrorIs(t, signIn(), authn.ErrNotAccepted)
}

func TestRegisteringTakesTheRoleBeforeTheCertificateIsLookedAt(t *testing.T) {
	ca := newOutsideCA(t)
	f := setUp(t, ca.load(""))
	auditor := actor.Actor{Login: "bob", Roles: []actor.Role{actor.Auditor}}
	require.ErrorContains(t, f.CA.Register(auditor, "ann", ca.issue().Raw), "AccessDenied")
	require.ErrorContains(t, f.CA.Register(auditor, "ann", newOutsideCA(t).issue().Raw), "AccessDenied")
}

func TestAnOutsideCANeedsBothItsFilesAndAKnownMapping(t *testing.T) {
	ca := newOutsideCA(t)
	_, err := cert.LoadOutside("", ca.crlFile, "")
	require.ErrorContains(t, err, "it needs ca_file and crl_file")
	_, err = cert.LoadOutside(ca.pair.CertFile, "", "")
	require.ErrorContains(t, err, "it needs ca_file and crl_file")
	_, err = cert.LoadOutside(ca.pair.CertFile, ca.crlFile, "subject")
	require.ErrorContains(t, err, `map_by is "upn" or "email"`)
}

func TestRegisteringARevokedCertificateSaysSo(t *testing.T) {
	ca := newOutsideCA(t)
	f := setUp(t, ca.load(""))
	issued := ca.issue()
	require.NoError(t, f.CA.Register(actor.Local(), "ann", issued.Raw))
	require.NoError(t, f.CA.Revoke(actor.Local(), "ann", certfile.Fingerprint(issued)))
	require.ErrorContains(t, f.CA.Register(actor.Local(), "ann", issued.Raw), "revoked for good")
}
