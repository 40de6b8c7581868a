package portal_test

import (
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/pquerna/otp/totp"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/sys/certfile"
	"github.com/signhub/signhub/internal/testkit/certtest"
	"github.com/signhub/signhub/internal/testkit/webtest"
)

func TestCredentialsChangeOnlyWithATokenAndAFreshSignIn(t *testing.T) {
	f := newFixture(t)
	b := f.signIn()
	token := b.Get(credentialsPath).CSRF(credentialsPath)
	require.Equal(t, http.StatusForbidden, b.Post(credentialsPath, "do", "link").Status)
	require.Equal(t, http.StatusBadRequest, submit(b, credentialsPath, "do", "phone", "phone", "letters").Status)
	for range 5 {
		require.Contains(t, b.Post(credentialsPath, "csrf", token, "do", "link").Body, `id="link-code"`)
		f.Clock.Advance(2 * time.Minute)
	}
	late := b.Post(credentialsPath, "csrf", token, "do", "link")
	require.Equal(t, "/login?again=1&level=1&next=%2Faccount%2Fcredentials", late.Location)
}

func TestOnceAnAuthenticatorIsAddedAPasswordAloneCannotRemoveIt(t *testing.T) {
	f := newFixture(t)
	b := f.signIn()
	token := b.Get(credentialsPath).CSRF(credentialsPath)
	begun := submit(b, credentialsPath, "do", "begin_app")
	require.Contains(t, begun.Body, "<svg")
	seed := begun.Find(`id="seed">(.*?)<`)
	wrong := submit(b, credentialsPath, "do", "confirm_app", "code", "wrong")
	require.Equal(t, http.StatusBadRequest, wrong.Status)
	require.Equal(t, seed, wrong.Find(`id="seed">(.*?)<`))
	code, err := totp.GenerateCode(seed, f.Now())
	require.NoError(t, err)
	recovery := submit(b, credentialsPath, "do", "confirm_app", "code", code).Find(`id="recovery">(.+)`)

	require.Contains(t, b.Post(credentialsPath, "csrf", token, "do", "remove_app").Location, "/login?again=1&level=2")
	require.Equal(t, "/", submit(b, "/verify", "code", recovery).Location)
	require.Contains(t, b.Get(credentialsPath).Body, "Recovery codes left: 9")
	require.NotContains(t, submit(b, credentialsPath, "do", "remove_app").Body, "Recovery codes left")
}

// certify has ann fetch her first certificate from her own page.
func (f *fixture) certify() *x509.Certificate {
	csr, err := x509.CreateCertificateRequest(rand.Reader, &x509.CertificateRequest{}, certtest.ECDSA(f.t))
	require.NoError(f.t, err)
	invitation, err := f.CA.Invite(actor.Local(), "ann")
	require.NoError(f.t, err)
	file := submit(f.signIn(), credentialsPath, "do", "csr", "csr", string(csr), "invitation", invitation)
	require.Equal(f.t, "attachment; filename=signhub.pem", file.Header.Get("Content-Disposition"))
	cert, err := certfile.Parse([]byte(file.Body))
	require.NoError(f.t, err)
	return cert
}

// fetchVoucher goes to the mutual TLS address, and returns the path that leads back.
func (f *fixture) fetchVoucher(b *webtest.Browser, certs ...*x509.Certificate) string {
	out := b.Get("/certificate").Location
	require.Contains(f.t, out, mutualTLSURL)
	r := httptest.NewRequest(http.MethodGet, out, nil)
	r.TLS = &tls.ConnectionState{PeerCertificates: certs}
	back, found := strings.CutPrefix(b.Do(r).Location, f.PublicURL)
	require.True(f.t, found)
	return back
}

func TestAFirstCertificateNeedsAnInvitation(t *testing.T) {
	reply := submit(newFixture(t).signIn(), credentialsPath, "do", "pkcs12", "file_password", password, "invitation", "guess")
	require.Equal(t, http.StatusBadRequest, reply.Status)
	require.Contains(t, reply.Body, "That invitation is wrong")
}

func TestAVoucherWorksOnceForAMinuteInTheBrowserThatSetOut(t *testing.T) {
	f := newFixture(t)
	cert := f.certify()
	b := webtest.New(f.mux)
	late := f.fetchVoucher(b, cert)
	f.Clock.Advance(time.Minute)
	require.Equal(t, http.StatusUnauthorized, b.Get(late).Status)

	voucher := f.fetchVoucher(b, cert)
	other := webtest.New(f.mux)
	require.Equal(t, http.StatusUnauthorized, other.Get(voucher).Status, "with no form cookie")
	require.Equal(t, http.StatusUnauthorized, other.Get(voucher).Status, "with its own form cookie")
	copied := b.Copy()
	require.Equal(t, "/", b.Get(voucher).Location)
	require.Equal(t, http.StatusUnauthorized, copied.Get(voucher).Status)
}

func TestAMissingUnknownOrRevokedCertificateIsRefused(t *testing.T) {
	f := newFixture(t)
	cert := f.certify()
	b := webtest.New(f.mux)
	unknown := certtest.New(t, certtest.ECDSA(t), nil).Leaf
	require.Contains(t, b.Get(f.fetchVoucher(b)).Body, "No certificate was accepted")
	require.Contains(t, b.Get(f.fetchVoucher(b, unknown)).Body, "No certificate was accepted")

	pending := f.fetchVoucher(b, cert)
	owner := webtest.New(f.mux)
	owner.Get(f.fetchVoucher(owner, cert))
	fingerprint := owner.Get(credentialsPath).Find(`name="fingerprint" value="(.*?)"`)
	require.Contains(t, submit(owner, credentialsPath, "do", "revoke", "fingerprint", fingerprint).Body, "Saved.")
	require.False(t, signedIn(owner))
	require.Contains(t, b.Get(pending).Body, "No certificate was accepted")
}
