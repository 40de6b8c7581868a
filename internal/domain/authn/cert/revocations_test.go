package cert_test

import (
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"encoding/pem"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/authn/cert"
	"github.com/signhub/signhub/internal/testkit/certtest"
	"github.com/signhub/signhub/internal/testkit/testpeer"
)

const pointURL = "http://ca.example.org/users.crl"

// An opensslList is one that `openssl ca` makes.
type opensslList struct {
	// number is 0 for a list with none.
	number int
	age    time.Duration
	// extensions are lines of OpenSSL's configuration.
	extensions string
	revoked    []*x509.Certificate
}

func scoped(lines string) string {
	return "issuingDistributionPoint = critical, @point\n[point]\n" + lines
}

func (ca *outsideCA) publishByOpenSSL(list opensslList) {
	t := ca.t
	dir := t.TempDir()
	index := ""
	for _, c := range list.revoked {
		index += fmt.Sprintf("R\t491231000000Z\t200101000000Z,keyCompromise\t%X\tunknown\t/CN=x\n", c.SerialNumber.Bytes())
	}
	numbering := ""
	if list.number > 0 {
		numbering = "crlnumber = number\n"
	}
	if list.extensions != "" {
		numbering += "crl_extensions = extensions\n"
	}
	for name, content := range map[string]string{
		"index":  index,
		"number": fmt.Sprintf("%02X\n", list.number),
		"ca.cnf": "[ca]\ndefault_ca = own\n[own]\ndatabase = index\ndefault_md = sha256\n" +
			numbering + "[extensions]\n" + list.extensions + "\n",
	} {
		require.NoError(t, os.WriteFile(filepath.Join(dir, name), []byte(content), 0o600))
	}
	command := exec.CommandContext(t.Context(), testpeer.Command(t, "openssl"), "ca", "-gencrl", "-config", "ca.cnf",
		"-cert", ca.pair.CertFile, "-keyfile", ca.pair.KeyFile, "-out", ca.crlFile, "-crlhours", "1",
		"-crl_lastupdate", time.Now().Add(-list.age).UTC().Format("20060102150405Z"))
	command.Dir = dir
	output, err := command.CombinedOutput()
	require.NoError(t, err, string(output))
	ca.replaceFile(ca.readFile())
}

func (ca *outsideCA) readFile() string {
	content, err := os.ReadFile(ca.crlFile)
	require.NoError(ca.t, err)
	return string(content)
}

func (ca *outsideCA) replaceFile(content string) {
	require.NoError(ca.t, os.WriteFile(ca.crlFile, []byte(content), 0o600))
	ca.lists++
	require.NoError(ca.t, os.Chtimes(ca.crlFile, time.Time{}, time.Unix(int64(ca.lists), 0)))
}

func namingThePoint(c *x509.Certificate) { c.CRLDistributionPoints = []string{pointURL} }

// A revoking is a hub whose outside CA has revoked one of two certificates, in its list number 5.
type revoking struct {
	fixture
	ca            *outsideCA
	good, revoked *x509.Certificate
}

func newRevoking(t *testing.T) revoking {
	ca := newOutsideCA(t)
	r := revoking{ca: ca, good: ca.issue(namingThePoint), revoked: ca.issue(namingThePoint)}
	ca.publishByOpenSSL(opensslList{number: 5, age: time.Hour, revoked: []*x509.Certificate{r.revoked}})
	r.fixture = setUp(t, ca.load("email"))
	r.requireNobodyRevived()
	require.Empty(t, r.findings())
	return r
}

func (r revoking) requireNobodyRevived() {
	r.t.Helper()
	r.requireRefused(r.revoked)
	_, err := r.login(r.good)
	require.NoError(r.t, err)
}

func (f fixture) findings() string {
	found, err := f.CA.ExamineLists(f.t.Context())
	require.NoError(f.t, err)
	text := ""
	for _, finding := range found {
		text += finding.Detail
	}
	return text
}

func TestAListThatDoesNotApplyRevivesNobody(t *testing.T) {
	for name, c := range map[string]struct {
		list  opensslList
		cause string
	}{
		"for CAs":          {opensslList{number: 6, extensions: scoped("onlyCA = TRUE")}, "leaves out users'"},
		"for attributes":   {opensslList{number: 6, extensions: scoped("onlyAA = TRUE")}, "leaves out users'"},
		"for some reasons": {opensslList{number: 6, extensions: scoped("onlysomereasons = superseded")}, "some reasons"},
		"indirect":         {opensslList{number: 6, extensions: scoped("indirectCRL = TRUE")}, "indirect"},
		"delta":            {opensslList{number: 6, extensions: "2.5.29.27 = critical, ASN1:INTEGER:5"}, "delta"},
		"unknown":          {opensslList{number: 6, extensions: "1.2.3.4 = critical, ASN1:NULL"}, "extension 1.2.3.4"},
		"unknown scope":    {opensslList{number: 6, extensions: "2.5.29.28 = critical, DER:30:03:86:01:FF"}, "cannot be read"},
		"a lower number":   {opensslList{number: 4}, "older"},
		"an earlier date":  {opensslList{number: 6, age: 2 * time.Hour}, "older"},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRevoking(t)
			r.ca.publishByOpenSSL(c.list)
			require.ErrorContains(t, r.CA.FollowLists(), c.cause)
			r.requireNobodyRevived()
			assert.Contains(t, r.findings(), c.cause)

			r.ca.publishByOpenSSL(opensslList{number: 7, revoked: []*x509.Certificate{r.good}})
			require.NoError(t, r.CA.FollowLists())
			r.requireRefused(r.good)
			assert.Empty(t, r.findings())
		})
	}
}

func TestAListWhoseScopeCoversTheCertificateApplies(t *testing.T) {
	for _, extensions := range []string{
		scoped("onlyuser = TRUE"),
		scoped("fullname = URI:ldap://ca.example.org/users, URI:" + pointURL),
		"1.2.3.4 = ASN1:NULL",
	} {
		r := newRevoking(t)
		r.ca.publishByOpenSSL(opensslList{number: 6, extensions: extensions, revoked: []*x509.Certificate{r.good}})
		require.NoError(t, r.CA.FollowLists())
		r.requireRefused(r.good)
		_, err := r.login(r.ca.issue(namingThePoint))
		require.NoError(t, err)
		assert.Empty(t, r.findings())
	}
}

func TestAnotherDistributionPointsListRevivesNobody(t *testing.T) {
	r := newRevoking(t)
	r.ca.publishByOpenSSL(opensslList{number: 6, extensions: scoped("fullname = URI:http://ca.example.org/2.crl")})
	require.NoError(t, r.CA.FollowLists())
	r.requireNobodyRevived()
	assert.Contains(t, r.findings(), "another distribution point")

	// A hub that has never had a list for the certificate cannot tell that it is good.
	setUp(t, r.ca.load("email")).requireRefused(r.good)
}

func TestAnOlderListRevivesNobodyAfterARestart(t *testing.T) {
	r := newRevoking(t)
	r.ca.publishByOpenSSL(opensslList{number: 4, age: 2 * time.Hour})
	r.OutsideCAs = []*cert.Outside{r.ca.load("email")}
	r.Crash()
	r.requireNobodyRevived()
	assert.Contains(t, r.findings(), "older")
}

func TestACAThatCountsAgainIsFollowedOnceItsOldListRunsOut(t *testing.T) {
	r := newRevoking(t)
	r.ca.publishByOpenSSL(opensslList{number: 1})
	require.ErrorContains(t, r.CA.FollowLists(), "older")
	r.Clock.Advance(2 * time.Hour)
	require.NoError(t, r.CA.FollowLists())
	assert.Contains(t, r.findings(), "out of date")
}

func TestAHubDoesNotStartOnAListThatDoesNotApply(t *testing.T) {
	ca := newOutsideCA(t)
	load := func() error {
		_, err := cert.LoadOutside(ca.pair.CertFile, ca.crlFile, "")
		return err
	}
	for cause, extension := range map[string]pkix.Extension{
		"critical extension 1.2.3.4": {Id: asn1.ObjectIdentifier{1, 2, 3, 4}, Critical: true, Value: asn1.NullBytes},
		"indirect":                   {Id: asn1.ObjectIdentifier{2, 5, 29, 29}, Value: []byte{0x30, 0}},
	} {
		entry := x509.RevocationListEntry{
			SerialNumber: ca.issue().SerialNumber, RevocationTime: time.Now(), ExtraExtensions: []pkix.Extension{extension},
		}
		ca.publish(ca.pair, &x509.RevocationList{RevokedCertificateEntries: []x509.RevocationListEntry{entry}})
		assert.ErrorContains(t, load(), cause)
	}

	// The same key has signed this one, under another name.
	renamed := certtest.New(t, ca.pair.Key, nil, certtest.AsCA, func(c *x509.Certificate) { c.Subject.CommonName = "other" })
	ca.publish(renamed, &x509.RevocationList{})
	assert.ErrorContains(t, load(), "it is the list of CN=other")
}

func (r revoking) restart() {
	r.OutsideCAs = []*cert.Outside{r.ca.load("email")}
	r.Crash()
}

func TestEachScopesListsAreNumberedAndKeptApart(t *testing.T) {
	r := newRevoking(t)
	elsewhere := opensslList{number: 99, extensions: scoped("fullname = URI:http://ca.example.org/2.crl")}
	r.ca.publishByOpenSSL(elsewhere)
	require.NoError(t, r.CA.FollowLists())
	r.restart()
	r.requireNobodyRevived()

	later := r.ca.issue(namingThePoint)
	r.ca.publishByOpenSSL(opensslList{number: 6, age: time.Minute, revoked: []*x509.Certificate{r.revoked, later}})
	require.NoError(t, r.CA.FollowLists())
	r.requireRefused(later)
	assert.Empty(t, r.findings())

	r.ca.publishByOpenSSL(elsewhere)
	r.restart()
	r.requireNobodyRevived()
	r.requireRefused(later)
}

func TestAListFromTheFutureIsNotReplacedByAnOlderOne(t *testing.T) {
	const unnumbered = "authorityKeyIdentifier = keyid"
	r := newRevoking(t)
	both := []*x509.Certificate{r.revoked, r.good}
	r.ca.publishByOpenSSL(opensslList{age: -30 * time.Minute, extensions: unnumbered, revoked: both})
	require.NoError(t, r.CA.FollowLists())
	for _, older := range []opensslList{{extensions: unnumbered}, {number: 6}} {
		r.ca.publishByOpenSSL(older)
		require.ErrorContains(t, r.CA.FollowLists(), "older")
		r.requireRefused(r.good)
	}
}

func TestAHigherNumberOutranksADateInTheFuture(t *testing.T) {
	r := newRevoking(t)
	r.ca.publishByOpenSSL(opensslList{number: 6, age: -30 * time.Minute})
	require.NoError(t, r.CA.FollowLists())
	r.ca.publishByOpenSSL(opensslList{number: 7, revoked: []*x509.Certificate{r.good}})
	require.NoError(t, r.CA.FollowLists())
	r.requireRefused(r.good)
}

func TestEveryListInAFileIsUsed(t *testing.T) {
	r := newRevoking(t)
	first := r.ca.readFile()
	r.ca.publishByOpenSSL(opensslList{number: 6, revoked: []*x509.Certificate{r.revoked}})
	second := r.ca.readFile()
	atPoint := r.ca.issue(namingThePoint)
	r.ca.publishByOpenSSL(opensslList{
		number: 1, extensions: scoped("fullname = URI:" + pointURL), revoked: []*x509.Certificate{atPoint},
	})
	third := r.ca.readFile()
	r.ca.publish(certtest.New(t, r.ca.pair.Key, nil, certtest.AsCA, func(c *x509.Certificate) {
		c.Subject.CommonName = "root"
	}), &x509.RevocationList{})
	roots := string(pem.EncodeToMemory(&pem.Block{Type: "X509 CRL", Bytes: []byte(r.ca.readFile())}))
	inDER := func(text string) string {
		block, _ := pem.Decode([]byte(text))
		return string(block.Bytes)
	}
	for name, content := range map[string]string{
		"joined":       first + second + third,
		"newest first": third + second + first,
		"with a root":  roots + second + third,
		"from Windows": strings.ReplaceAll("\uFEFF"+second+"\uFEFF"+third, "\n", "\r\n"),
		"in DER":       inDER(second) + inDER(third),
	} {
		r.ca.replaceFile(content)
		f := setUp(t, r.ca.load("email"))
		f.requireRefused(r.revoked, name)
		f.requireRefused(atPoint, name)
		_, err := f.login(r.good)
		require.NoError(t, err, name)
		assert.Empty(t, f.findings(), name)
	}
}

func TestAnUnreadableFileIsRefusedWithTheRemedy(t *testing.T) {
	r := newRevoking(t)
	whole := r.ca.readFile()
	block, _ := pem.Decode([]byte(whole))
	r.ca.publishByOpenSSL(opensslList{})
	for content, remedy := range map[string]string{
		r.ca.readFile():           "version 1; have the CA issue version 2",
		"":                        "empty; copy",
		whole[:200]:               "cut short; copy",
		whole + whole[:14]:        "cut short; copy",
		string(block.Bytes[:100]): "cut short",
		"<html>Not found</html>":  "not a revocation list",
	} {
		r.ca.replaceFile(content)
		require.ErrorContains(t, r.CA.FollowLists(), remedy)
		r.requireNobodyRevived()
	}
}
