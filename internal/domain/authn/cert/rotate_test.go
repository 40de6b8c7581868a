package cert_test

import (
	"context"
	"crypto/x509"
	"path"
	"strings"
	"testing"
	"time"

	"github.com/google/uuid"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/authn"
	"github.com/signhub/signhub/internal/domain/authn/cert"
	"github.com/signhub/signhub/internal/domain/session"
	"github.com/signhub/signhub/internal/hub"
	"github.com/signhub/signhub/internal/sys/certfile"
	"github.com/signhub/signhub/internal/testkit/certtest"
	"github.com/signhub/signhub/internal/testkit/coretest"
)

const (
	keepOld = false
	dropOld = true
)

func (f fixture) rotate(drop bool) {
	require.NoError(f.t, f.CA.Rotate(f.t.Context(), actor.Local(), drop))
}

func (f fixture) roots() []*x509.Certificate {
	roots, err := f.CA.Roots()
	require.NoError(f.t, err)
	return roots
}

func rootIDOf(issued *x509.Certificate) string {
	id := strings.TrimSuffix(path.Base(issued.CRLDistributionPoints[0]), ".crl")
	if id == "ca" {
		return ""
	}
	return id
}

// revokedBeside returns the serial numbers on the list that a certificate names, which its issuer must have signed.
func (f fixture) revokedBeside(issued, issuer *x509.Certificate) (serials []string) {
	der, err := f.CA.RevocationList(rootIDOf(issued))
	require.NoError(f.t, err)
	list, err := x509.ParseRevocationList(der)
	require.NoError(f.t, err)
	require.NoError(f.t, issued.CheckSignatureFrom(issuer))
	require.NoError(f.t, list.CheckSignatureFrom(issuer))
	for _, entry := range list.RevokedCertificateEntries {
		serials = append(serials, entry.SerialNumber.String())
	}
	return serials
}

func TestOnlyAFreshSecurityAdministratorRotatesTheCA(t *testing.T) {
	f := setUp(t)
	before := f.roots()
	others := actor.Actor{Roles: []actor.Role{actor.UserAdmin, actor.Auditor}, Fresh: true}
	require.ErrorContains(t, f.CA.Rotate(t.Context(), others, dropOld), "security-admin")
	require.ErrorContains(t, f.CA.Rotate(t.Context(), actor.Actor{Roles: actor.Roles()}, dropOld), "StrongerAuthRequired")
	require.Equal(t, before, f.roots())
	f.rotate(keepOld)
	require.Len(t, f.Details("key.rotate_ca"), 1)
}

func TestAnEarlierRootsCertificatesWorkAndStayRevocable(t *testing.T) {
	f := setUp(t)
	var issued []*x509.Certificate
	for range 3 {
		f.rotate(keepOld)
		issued = append(issued, f.issue("ann"))
	}
	require.NoError(t, f.KeyAdmin.RotateMaster(t.Context(), actor.Local()))
	f.Crash()
	roots := f.roots()
	require.Len(t, roots, 3)
	for i, c := range issued {
		issuer := roots[len(roots)-1-i]
		signedIn, err := f.login(c)
		require.NoError(t, err)
		require.Empty(t, f.revokedBeside(c, issuer))

		require.NoError(t, f.CA.Revoke(actor.Local(), "ann", certfile.Fingerprint(c)))
		f.requireRefused(c)
		require.Equal(t, session.Revoked, f.reasonOf(signedIn))
		require.Equal(t, []string{c.SerialNumber.String()}, f.revokedBeside(c, issuer))
	}
}

func TestAnEarlierRootGoesWithItsLastCertificate(t *testing.T) {
	f := setUp(t)
	f.issue("ann")
	f.SetPolicy("certificate.lifetime=1d")
	f.rotate(keepOld)
	brief := f.issue("ann")
	f.rotate(keepOld)

	f.Clock.Advance(364 * 24 * time.Hour)
	require.NoError(t, f.CA.TendRoots(t.Context()))
	require.Len(t, f.roots(), 2)
	_, err := f.CA.RevocationList(rootIDOf(brief))
	require.ErrorIs(t, err, cert.ErrNoSuchRoot)

	f.Clock.Advance(48 * time.Hour)
	require.NoError(t, f.CA.TendRoots(t.Context()))
	require.Len(t, f.roots(), 1)
	require.Empty(t, f.listed(), "the first address serves the present root's list")
}

func TestDroppingTheEarlierRootsRevokesAllTheirCertificates(t *testing.T) {
	ca := newOutsideCA(t)
	f := setUp(t, ca.load(""))
	outside := ca.issue()
	require.NoError(t, f.CA.Register(actor.Local(), "ann", outside.Raw))
	first := f.issue("ann")
	f.rotate(keepOld)
	const moreThanOneTransaction = 205
	var second *x509.Certificate
	for range moreThanOneTransaction {
		second = f.issue("ann")
	}
	before := f.roots()
	signedIn, err := f.login(first)
	require.NoError(t, err)

	f.rotate(dropOld)
	require.Len(t, f.roots(), 1)
	require.NotContains(t, before, f.roots()[0])
	f.requireRefused(first)
	f.requireRefused(second)
	require.Equal(t, session.Revoked, f.reasonOf(signedIn))
	require.Len(t, f.revokedBeside(first, before[1]), 1)
	require.Len(t, f.revokedBeside(second, before[0]), moreThanOneTransaction)
	for _, good := range []*x509.Certificate{outside, f.issue("ann")} {
		_, err = f.login(good)
		require.NoError(t, err)
	}
}

func TestADropThatIsCutShortRefusesAtOnceAndIsFinishedLater(t *testing.T) {
	f := setUp(t)
	issued := f.issue("ann")
	proof := f.CA.Proof(issued)
	signedIn, err := f.SignIn.Login(t.Context(), authn.Attempt{AppID: "hr"}, proof)
	require.NoError(t, err)
	ended, cancel := context.WithCancel(t.Context())
	cancel()
	require.ErrorContains(t, f.CA.Rotate(ended, actor.Local(), dropOld), "will go on")

	f.requireRefused(issued)
	voucher := cert.Voucher{Holder: proof.Holder(), ID: uuid.New(), Expiry: f.Clock.Now().Add(time.Minute)}
	_, err = f.SignIn.Login(t.Context(), authn.Attempt{AppID: "hr"}, f.CA.ProofByVoucher(voucher))
	require.ErrorIs(t, err, authn.ErrNotAccepted)

	f.Crash()
	require.NoError(t, f.CA.TendRoots(t.Context()))
	require.Equal(t, session.Revoked, f.reasonOf(signedIn))
}

func TestACertificateThatARotationOvertakesIsNotHandedOut(t *testing.T) {
	// The clock is read between the choice of a root and the signature.
	var interrupt func()
	h := coretest.New(t, func(cfg *hub.Config) {
		now := cfg.Now
		cfg.Now = func() time.Time {
			if run := interrupt; run != nil {
				interrupt = nil
				run()
			}
			return now()
		}
	})
	f := fixture{h, t, h.AddUser("ann", "Ann")}
	f.roots()
	interrupt = func() { f.rotate(dropOld) }
	_, err := f.CA.Issue(actor.Local(), "ann", f.request(certtest.ECDSA(t)))
	require.ErrorContains(t, err, "has just been replaced")
}
