package apps

import (
	"crypto/sha256"
	"crypto/x509"
	"encoding/base64"
	"fmt"
	"slices"

	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/sys/certfile"
	"github.com/signhub/signhub/store"
)

// Certificates yields every application's certificates.
func (r *Registry) Certificates(yield func(*x509.Certificate) bool) {
	for app := range r.allLive {
		for _, cert := range app.certificates {
			if !yield(cert) {
				return
			}
		}
	}
}

// ByCertificate returns the application that registered this very certificate, or nil.
func (r *Registry) ByCertificate(cert *x509.Certificate) *App {
	for app := range r.allLive {
		if slices.ContainsFunc(app.certificates, cert.Equal) {
			return app.App
		}
	}
	return nil
}

func (a *App) parsedCertificates() (certs []*x509.Certificate) {
	for _, text := range a.Certificates {
		// Each was parsed before it was stored, so none is left out here.
		if cert, err := certfile.Parse([]byte(text)); err == nil {
			certs = append(certs, cert)
		}
	}
	return certs
}

func (a *App) keyHashes() (hashes []string) {
	for _, cert := range a.parsedCertificates() {
		hashes = append(hashes, fmt.Sprintf("%x", sha256.Sum256(cert.RawSubjectPublicKeyInfo)))
	}
	return hashes
}

func cleanCertificate(text string) (string, error) {
	cert, err := certfile.Parse([]byte(text))
	if err != nil {
		return "", err
	}
	if err := certfile.CheckKey(cert.PublicKey); err != nil {
		return "", err
	}
	return base64.StdEncoding.EncodeToString(cert.Raw), nil
}

// checkCertificates keeps one key from speaking for two applications.
func (a *App) checkCertificates(tx *store.Tx) error {
	for _, hash := range a.keyHashes() {
		for other := range byKey.All(tx, hash) {
			if other.ID != a.ID {
				return fault.New(fault.Conflict, "that certificate's key is already registered for the application %s", other.ID)
			}
		}
	}
	return nil
}
