package server

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"net"
	"slices"
	"time"

	"github.com/signhub/signhub/internal/sys/certfile"
	"github.com/signhub/signhub/internal/sys/safefile"
)

const (
	selfMadeLife  = 825 * 24 * time.Hour // Apple's clients accept no more.
	renewalMargin = 30 * 24 * time.Hour
)

// selfMadeCertificate keeps the certificate at path while it serves, since clients have been told to trust it.
func selfMadeCertificate(path string, hosts []string, now time.Time) (*tls.Certificate, error) {
	kept, err := tls.LoadX509KeyPair(path, path)
	if err == nil && stillServes(kept.Leaf, hosts, now) {
		return &kept, nil
	}
	text, err := newSelfSignedPEM(hosts, now)
	if err != nil {
		return nil, err
	}
	if err := safefile.Write(path, text); err != nil {
		return nil, err
	}
	made, err := tls.X509KeyPair(text, text)
	if err != nil {
		return nil, err
	}
	return &made, nil
}

func stillServes(certificate *x509.Certificate, hosts []string, now time.Time) bool {
	for _, host := range hosts {
		if certificate.VerifyHostname(host) != nil {
			return false
		}
	}
	return now.Add(renewalMargin).Before(certificate.NotAfter)
}

// newSelfSignedPEM returns a certificate for the hosts, followed by its key.
func newSelfSignedPEM(hosts []string, now time.Time) ([]byte, error) {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return nil, err
	}
	template := &x509.Certificate{
		Subject:     pkix.Name{CommonName: hosts[0]},
		NotBefore:   now.Add(-24 * time.Hour),
		NotAfter:    now.Add(selfMadeLife - 24*time.Hour),
		KeyUsage:    x509.KeyUsageDigitalSignature,
		ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth},
	}
	for _, host := range hosts {
		if ip := net.ParseIP(host); ip != nil {
			template.IPAddresses = append(template.IPAddresses, ip)
		} else {
			template.DNSNames = append(template.DNSNames, host)
		}
	}
	certificate, err := x509.CreateCertificate(rand.Reader, template, template, &key.PublicKey, key)
	if err != nil {
		return nil, err
	}
	keyBytes, err := x509.MarshalPKCS8PrivateKey(key)
	if err != nil {
		return nil, err
	}
	return slices.Concat(
		certfile.EncodePEM(certificate),
		pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: keyBytes}),
	), nil
}
