package cert_test

import (
	"crypto/x509"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/session"
	"github.com/signhub/signhub/internal/sys/certfile"
	"github.com/signhub/signhub/internal/testkit/certtest"
)

func TestACopyWithTheOtherSignatureIsTheSameCertificate(t *testing.T) {
	ca := newOutsideCA(t)
	f := setUp(t, ca.load("email"))
	issued := ca.issue()
	twin := certtest.Twin(t, issued)
	_, err := f.login(issued)
	require.NoError(t, err)
	signedIn, err := f.login(twin)
	require.NoError(t, err)

	require.NoError(t, f.CA.Revoke(actor.Local(), "ann", certfile.Fingerprint(issued)))
	require.Equal(t, session.Revoked, f.reasonOf(signedIn))
	f.requireRefused(twin)
	require.ErrorContains(t, f.CA.Register(actor.Local(), "ann", twin.Raw), "Conflict")
	all, err := f.CA.CertificatesOf(f.ann.ID)
	require.NoError(t, err)
	require.Len(t, all, 1)
}

func TestAnotherCertificateWithTheSameSerialNumberIsNobodys(t *testing.T) {
	ca := newOutsideCA(t)
	f := setUp(t, ca.load("email"))
	f.AddUser("bob", "Bob", "email=bob@example.org")
	anns := ca.issue()
	_, err := f.login(anns)
	require.NoError(t, err)
	bobs := ca.issue(func(c *x509.Certificate) {
		c.SerialNumber = anns.SerialNumber
		c.EmailAddresses = []string{"bob@example.org"}
	})
	f.requireRefused(bobs)
	require.ErrorContains(t, f.CA.Register(actor.Local(), "bob", bobs.Raw), "Conflict")
}
