package agents

import (
	"bytes"
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/rsa"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"path/filepath"
	"regexp"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

var badSettings = []struct {
	settings settings
	cause    string
}{
	{settings{"hub": "http://sso.test"}, "hub must be https"},
	{settings{"baseUrl": "hr.test"}, "baseUrl must be a plain URL"},
	{settings{"secretFile": "nowhere"}, "there is no file nowhere"},
	{settings{"publicPaths": "/public/*"}, "is not a plain prefix"},
	{settings{"trustedProxies": "10.0.0.0/33"}, "neither an address nor a network"},
	{settings{"grace": "5"}, "grace is not a setting"},
}

func badSettingsFailClosed(t *testing.T, s *site) {
	for i, bad := range badSettings {
		mount := fmt.Sprint("/bad", i)
		for range 2 {
			r := newBrowser(t).get(s.base + mount + "/private.txt")
			if s.stack == "java" {
				r.is(t, http.StatusServiceUnavailable)
				require.Contains(t, read(t, filepath.Join(s.dirs[mount], "failure")), bad.cause)
			} else {
				require.Contains(t, r.is(t, http.StatusInternalServerError).body, bad.cause)
			}
		}
	}
}

// fronts is an HTTPS front for the hub, whose certificate and replies a test can change.
type fronts struct {
	tlsURL, trustedFile    string
	ca, selfSigned, lapsed *tls.Certificate
	serving                atomic.Pointer[tls.Certificate]
	addDTD                 atomic.Bool
}

func startFronts(t *testing.T, hubURL string) *fronts {
	f := &fronts{ca: certify(t, nil, func(c *x509.Certificate) { c.IsCA, c.Subject.CommonName = true, "CA" })}
	f.selfSigned = certify(t, nil, func(*x509.Certificate) {})
	f.lapsed = certify(t, nil, expire)
	var trusted []byte
	for _, c := range []*tls.Certificate{f.ca, f.selfSigned, f.lapsed} {
		trusted = append(trusted, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: c.Leaf.Raw})...)
	}
	f.trustedFile = write(t, t.TempDir(), "hub.pem", string(trusted))

	hub, err := url.Parse(hubURL)
	require.NoError(t, err)
	proxy := httputil.NewSingleHostReverseProxy(hub)
	proxy.ModifyResponse = func(r *http.Response) error {
		body, err := io.ReadAll(r.Body)
		_ = r.Body.Close()
		if f.addDTD.Load() {
			body = append([]byte(`<!DOCTYPE a [<!ENTITY b "c">]>`), regexp.MustCompile(`^<\?xml.*?\?>`).ReplaceAll(body, nil)...)
		}
		r.Body = io.NopCloser(bytes.NewReader(body))
		r.Header.Del("Content-Length")
		return err
	}
	server := httptest.NewUnstartedServer(proxy)
	server.Config.SetKeepAlivesEnabled(false)
	server.Config.ErrorLog = log.New(io.Discard, "", 0)
	server.TLS = &tls.Config{GetConfigForClient: func(*tls.ClientHelloInfo) (*tls.Config, error) {
		return &tls.Config{Certificates: []tls.Certificate{*f.serving.Load()}, SessionTicketsDisabled: true}, nil
	}}
	server.StartTLS()
	t.Cleanup(server.Close)
	f.tlsURL = server.URL
	return f
}

func expire(c *x509.Certificate) { c.NotAfter = time.Now().Add(-24 * time.Hour) }

// certify makes a certificate for 127.0.0.1, self-signed if there is no issuer.
func certify(t *testing.T, issuer *tls.Certificate, change func(*x509.Certificate)) *tls.Certificate {
	template := &x509.Certificate{
		Subject: pkix.Name{CommonName: "hub"}, IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)}, DNSNames: []string{"localhost"},
		NotBefore: time.Now().Add(-48 * time.Hour), NotAfter: time.Now().Add(48 * time.Hour), BasicConstraintsValid: true,
	}
	change(template)
	var key crypto.Signer
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader) // as the hub makes its own
	if issuer != nil || template.IsCA {
		key, err = rsa.GenerateKey(rand.Reader, 2048) // Mono follows no other chain
	}
	require.NoError(t, err)
	if issuer == nil {
		issuer = &tls.Certificate{Leaf: template, PrivateKey: key}
	}
	der, err := x509.CreateCertificate(rand.Reader, template, issuer.Leaf, key.Public(), issuer.PrivateKey)
	require.NoError(t, err)
	leaf, err := x509.ParseCertificate(der)
	require.NoError(t, err)
	return &tls.Certificate{Certificate: append([][]byte{der}, issuer.Certificate...), PrivateKey: key, Leaf: leaf}
}

// A cookie from one member of the farm is shown to another, which has never seen it and so must ask the hub.
func hubCertificateIsChecked(t *testing.T, s *site) {
	f, plain := s.fronts, func(*x509.Certificate) {}
	namesake := certify(t, nil, func(c *x509.Certificate) {
		c.IsCA, c.Subject, c.SubjectKeyId = true, f.ca.Leaf.Subject, f.ca.Leaf.SubjectKeyId
	})
	forged := certify(t, namesake, plain)
	forged.Certificate[1] = f.ca.Leaf.Raw
	for _, c := range []struct {
		name, mount string
		certificate *tls.Certificate
		status      int
	}{
		{"issued by the CA", "/tls", certify(t, f.ca, plain), http.StatusOK},
		{"named itself", "/tls", f.selfSigned, http.StatusOK},
		{"not among the system's roots", "/roots", f.selfSigned, http.StatusServiceUnavailable},
		{"another self-signed", "/tls", certify(t, nil, plain), http.StatusServiceUnavailable},
		{"issued by the CA's namesake", "/tls", certify(t, namesake, plain), http.StatusServiceUnavailable},
		{"sent with the CA, which did not sign it", "/tls", forged, http.StatusServiceUnavailable},
		{"for another host", "/tls", certify(t, f.ca, func(c *x509.Certificate) { c.IPAddresses, c.DNSNames = nil, []string{"other.test"} }), http.StatusServiceUnavailable},
		{"expired", "/tls", certify(t, f.ca, expire), http.StatusServiceUnavailable},
		{"named itself, but expired", "/tls", f.lapsed, http.StatusServiceUnavailable},
		{"issued by a server, not a CA", "/tls", certify(t, certify(t, f.ca, func(c *x509.Certificate) { c.Subject.CommonName = "other" }), plain), http.StatusServiceUnavailable},
	} {
		t.Run(c.name, func(t *testing.T) {
			f.serving.Store(c.certificate)
			s.signedIn(t, "wei").get(s.base+c.mount+"/private.txt").is(t, c.status)
		})
	}
}

func dtdIsRefused(t *testing.T, s *site) {
	b := s.signedIn(t, "wei")
	s.fronts.serving.Store(s.fronts.selfSigned)
	s.fronts.addDTD.Store(true)
	b.get(s.base+"/tls/private.txt").is(t, http.StatusServiceUnavailable)
	s.fronts.addDTD.Store(false)
	until(t, "the same reply without a DTD is accepted", func() bool { return b.get(s.base+"/tls/private.txt").status == http.StatusOK })
}
