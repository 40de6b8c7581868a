package server

import (
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"errors"
	"fmt"
	"math/big"
	"net/http"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/generated/admin"
	"github.com/signhub/signhub/generated/sso"
	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/sys/certfile"
	"github.com/signhub/signhub/internal/sys/datadir"
	"github.com/signhub/signhub/internal/sys/safefile"
	"github.com/signhub/signhub/internal/testkit/browsertest"
	"github.com/signhub/signhub/internal/testkit/certtest"
	"github.com/signhub/signhub/internal/testkit/testpeer"
	"github.com/signhub/signhub/internal/testkit/webtest"
	"github.com/signhub/signhub/server/internal/web/proxy"
)

type mutualHub struct {
	*testHub
	app              *sso.Client
	address, tlsFile string
	dir              string
}

func startMutual(t *testing.T, moreConfig string) mutualHub {
	address := fmt.Sprint("127.0.0.1:", testpeer.FreePort(t))
	options := testOptions(t, fmt.Sprintf("%s\n[mutual_tls]\nlisten = %q", moreConfig, address))
	hub := startHub(t, options)
	hub.addUser("wei", "Wei")
	return mutualHub{hub, hub.addApp("pay", "min_level=3", "return_url="+hub.URL()+"/healthz"), address, filepath.Join(options.DataDir, datadir.TLSFile), t.TempDir()}
}

// run works in the test's folder, with a SoftHSM and an NSS database of its own. It returns any failure as text.
func (h mutualHub) run(program string, args ...string) string {
	cmd := exec.Command(testpeer.Command(h.t, program), args...)
	cmd.Dir = h.dir
	cmd.Env = append(os.Environ(), "SOFTHSM2_CONF="+h.dir+"/softhsm.conf", "PKCS11_MODULE_PATH=/usr/lib/softhsm/libsofthsm2.so")
	output, err := cmd.CombinedOutput()
	return fmt.Sprint(string(output), err)
}

func (h mutualHub) write(name, content string) {
	require.NoError(h.t, os.WriteFile(filepath.Join(h.dir, name), []byte(content), 0o600))
}

func (h mutualHub) login(curlArgs ...string) string {
	return h.run("curl", append(curlArgs, "-sS", "--noproxy", "*", "--cacert", h.tlsFile, "-u", "pay:"+h.app.Password, "https://"+h.address+"/soap/sso", "-H", "Content-Type: text/xml",
		"-d", `<Envelope xmlns="http://schemas.xmlsoap.org/soap/envelope/"><Body><LoginWithCertificate xmlns="`+sso.Namespace+`"/></Body></Envelope>`)...)
}

func TestAKeyInATokenSignsInUntilItIsRevoked(t *testing.T) {
	t.Parallel()
	h := startMutual(t, "")
	h.write("softhsm.conf", "directories.tokendir = "+t.TempDir())
	h.run("openssl", "req", "-new", "-newkey", "rsa:2048", "-nodes", "-subj", "/CN=ignored", "-keyout", "key.pem", "-out", "csr.pem")
	h.run("softhsm2-util", "--init-token", "--free", "--label", "usb", "--pin", "4321", "--so-pin", "87654321")
	require.Contains(t, h.run("softhsm2-util", "--import", "key.pem", "--token", "usb", "--pin", "4321", "--label", "key", "--id", "01"), "imported")
	csr, err := os.ReadFile(filepath.Join(h.dir, "csr.pem"))
	require.NoError(t, errors.Join(err, os.Remove(filepath.Join(h.dir, "key.pem"))))
	issued, err := h.admin.IssueCertificate(t.Context(), &admin.IssueCertificateRequest{Login: "wei", Request: csr})
	require.NoError(t, err)
	h.write("cert.pem", issued.IssueCertificateResult)
	withPIN := func(pin string) string {
		return h.login("--engine", "pkcs11", "--key-type", "ENG", "--key", "pkcs11:token=usb;object=key;pin-value="+pin, "--cert", "cert.pem")
	}
	openssl := func() string {
		for _, name := range []string{"ca.pem", "ca.crl"} {
			h.write(name, strings.TrimPrefix(get(t, h.URL()+"/keys/"+name), "200 OK\n"))
		}
		return h.run("openssl", "verify", "-purpose", "sslclient", "-crl_check", "-CAfile", "ca.pem", "-CRLfile", "ca.crl", "cert.pem")
	}
	require.NotContains(t, withPIN("0000"), "Envelope")
	require.Contains(t, withPIN("4321"), "<AuthMethod>certificate</AuthMethod><AuthLevel>3<")
	require.Contains(t, openssl(), "cert.pem: OK")
	h.setUser("wei", "disabled=true")
	require.Contains(t, openssl(), "certificate revoked")
	require.Contains(t, withPIN("4321"), "InvalidCredentials")
	h.setUser("wei", "disabled=false")
	require.Contains(t, openssl(), "cert.pem: OK")

	sign := regexp.MustCompile(`<Sign>(.*)</Sign>`).FindStringSubmatch(withPIN("4321"))[1]
	cert, err := certfile.Parse([]byte(issued.IssueCertificateResult))
	require.NoError(t, err)
	_, err = h.admin.RevokeCertificate(t.Context(), &admin.RevokeCertificateRequest{Login: "wei", Fingerprint: certfile.Fingerprint(cert)})
	require.NoError(t, err)
	require.Contains(t, openssl(), "certificate revoked")
	require.Contains(t, withPIN("4321"), "InvalidCredentials")
	status, err := h.app.ValidateSign(t.Context(), &sso.ValidateSignRequest{Sign: sign})
	require.NoError(t, err)
	require.Equal(t, "Revoked", status.ValidateSignResult.Reason)
}

func TestAnOutsideCAsCertificateSignsInOnlyWhileItIsGood(t *testing.T) {
	t.Parallel()
	issuer := certtest.New(t, certtest.ECDSA(t), nil, certtest.AsCA)
	crlFile := filepath.Join(t.TempDir(), "crl")
	publish := func(revoked ...x509.RevocationListEntry) {
		der, err := x509.CreateRevocationList(rand.Reader, &x509.RevocationList{Number: big.NewInt(1), NextUpdate: time.Now().Add(time.Hour), RevokedCertificateEntries: revoked}, issuer.Leaf, issuer.Key)
		require.NoError(t, errors.Join(err, safefile.Write(crlFile, der)))
	}
	publish()
	h := startMutual(t, fmt.Sprintf("[[certificate_authority]]\nca_file = %q\ncrl_file = %q\nmap_by = 'upn'", issuer.CertFile, crlFile))
	h.addUser("wei@corp.test", "By UPN")
	h.run("openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes", "-subj", "/CN=x", "-out", "model.pem", "-addext", "subjectAltName=otherName:msUPN;UTF8:wei@corp.test")
	model, err := certfile.Load(filepath.Join(h.dir, "model.pem"))
	require.NoError(t, err)
	withUPN := func(c *x509.Certificate) {
		c.ExtraExtensions = slices.DeleteFunc(slices.Clone(model[0].Extensions), func(e pkix.Extension) bool { return e.Id.String() != "2.5.29.17" })
	}
	issue := func(by *certtest.Pair, changes ...func(*x509.Certificate)) *certtest.Pair {
		return certtest.New(t, certtest.ECDSA(t), by, changes...)
	}
	login := func(pair *certtest.Pair) string { return h.login("--cert", pair.CertFile, "--key", pair.KeyFile) }
	good := issue(issuer, withUPN)
	plain := issue(issuer)
	require.Contains(t, login(good), "By UPN")
	for name, pair := range map[string]*certtest.Pair{
		"nobody's": plain, "expired": issue(issuer, withUPN, certtest.Expired), "self-signed": issue(nil, withUPN), "of the CA's namesake": issue(issue(nil, certtest.AsCA), withUPN),
		"for servers":    issue(issuer, withUPN, func(c *x509.Certificate) { c.ExtKeyUsage = []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth} }),
		"for encryption": issue(issuer, withUPN, func(c *x509.Certificate) { c.KeyUsage = x509.KeyUsageKeyAgreement }),
	} {
		require.Contains(t, login(pair), "InvalidCredentials", name)
	}
	require.Contains(t, h.login("-H", "Signhub-Proxy-Secret: x", "-H", "Signhub-Client-Certificate: "+url.PathEscape(good.PEM)), "InvalidCredentials")
	require.NoError(t, h.rules.CA.Register(actor.Local(), "wei", plain.Leaf.Raw))
	require.Contains(t, login(plain), "<User_Name>Wei<")

	publish(x509.RevocationListEntry{SerialNumber: good.Leaf.SerialNumber, RevocationTime: time.Now()})
	require.Eventually(t, func() bool { sessions, _ := h.rules.Sessions.Count(); return sessions == 1 }, time.Minute, 10*time.Millisecond)
	require.Contains(t, login(good), "InvalidCredentials")
	h.clock.Advance(2 * time.Hour)
	require.Contains(t, login(plain), "InvalidCredentials", "the list is out of date")
}

func TestAProxyMustBeDeclaredAndKnowTheSecret(t *testing.T) {
	trusted, err := proxy.Parse([]string{"10.0.0.1"})
	require.NoError(t, err)
	pair := certtest.New(t, certtest.ECDSA(t), nil)
	for sent, want := range map[[2]string]bool{{"10.0.0.1:1", "right"}: true, {"10.0.0.1:1", "wrong"}: false, {"10.0.0.1:1", ""}: false, {"10.0.0.2:1", "right"}: false} {
		r := &http.Request{RemoteAddr: sent[0], Header: http.Header{"Signhub-Proxy-Secret": {sent[1]}, "Signhub-Client-Certificate": {url.PathEscape(pair.PEM)}}}
		require.Equal(t, want, proxy.Certificates{Proxies: trusted, Secret: "right"}.Of(r) != nil, sent)
	}
}

func TestChromiumSignsInWithADownloadedCertificate(t *testing.T) {
	t.Parallel()
	h := startMutual(t, "")
	routes, err := h.routes()
	require.NoError(t, err)
	invitation, err := h.rules.CA.Invite(actor.Local(), "wei")
	require.NoError(t, err)
	b := webtest.New(routes)
	b.SignIn("/login", "wei", secret)
	token := b.Get("/account/credentials").CSRF("/account/credentials")
	download := func(invitation string) webtest.Reply {
		return b.Post("/account/credentials", "csrf", token, "do", "pkcs12", "file_password", secret, "invitation", invitation)
	}
	require.Contains(t, download("").Body, "That invitation is wrong")
	h.write("wei.p12", download(invitation).Body)
	require.Contains(t, download(invitation).Location, "level=3", "from now on a password is not enough")

	database := "sql:" + h.dir + "/.pki/nssdb"
	require.NoError(t, os.MkdirAll(database[4:], 0o700))
	h.run("certutil", "-N", "--empty-password", "-d", database)
	require.Contains(t, h.run("pk12util", "-i", "wei.p12", "-W", secret, "-d", database), "SUCCESSFUL")
	profile := browsertest.Profile(t)
	require.NoError(t, os.Mkdir(profile+"/Default", 0o700))
	require.NoError(t, os.WriteFile(profile+"/Default/Preferences", fmt.Appendf(nil,
		`{"profile":{"content_settings":{"exceptions":{"auto_select_certificate":{"https://%s,*":{"setting":{"filters":[{}]}}}}}}}`, h.address), 0o600))
	tab := browsertest.Start(t, chromedp.UserDataDir(profile), chromedp.Env("HOME="+h.dir), chromedp.Flag("ignore-certificate-errors", true))
	tab.Open(h.URL() + "/login?system=pay&return=" + h.URL() + "/healthz")
	tab.Screenshot("portal-sign-in-certificate")
	tab.SignIn("wei", secret)
	tab.AwaitText("One more step")
	tab.Click("#by-certificate")
	tab.Await(`location.search.startsWith("?ticket=")`)
	tab.Open(h.URL() + "/account/credentials")
	tab.AwaitText("Revoke")
}
