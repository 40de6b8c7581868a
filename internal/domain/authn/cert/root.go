package cert

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"time"

	"github.com/signhub/signhub/store"
)

const rootYears = 20

// Root returns the certificate of the built-in CA.
func (a *Authority) Root() (*x509.Certificate, error) {
	cert, _, err := a.root()
	return cert, err
}

// root makes the CA at its first use.
func (a *Authority) root() (*x509.Certificate, *ecdsa.PrivateKey, error) {
	var record *rootRecord
	err := a.cfg.DB.View(func(tx *store.Tx) error {
		record = roots.Get(tx, rootKey)
		return nil
	})
	if err == nil && record == nil {
		record, err = a.makeRoot()
	}
	if err != nil {
		return nil, nil, err
	}
	raw, err := a.cfg.Key.Open(record.SealedKey, string(record.DER))
	if err != nil {
		return nil, nil, err
	}
	key, err := ecdsa.ParseRawPrivateKey(elliptic.P256(), raw)
	if err != nil {
		return nil, nil, err
	}
	cert, err := x509.ParseCertificate(record.DER)
	return cert, key, err
}

// makeRoot returns the stored CA, which is another caller's if that one was quicker.
func (a *Authority) makeRoot() (*rootRecord, error) {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return nil, err
	}
	now := a.cfg.Now()
	template := &x509.Certificate{
		Subject:               pkix.Name{CommonName: "Signhub user CA " + rand.Text()[:8]},
		NotBefore:             now.Add(-time.Hour),
		NotAfter:              now.AddDate(rootYears, 0, 0),
		IsCA:                  true,
		BasicConstraintsValid: true,
		MaxPathLenZero:        true,
		KeyUsage:              x509.KeyUsageCertSign | x509.KeyUsageCRLSign,
	}
	der, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	if err != nil {
		return nil, err
	}
	raw, err := key.Bytes()
	if err != nil {
		return nil, err
	}
	record := &rootRecord{DER: der, SealedKey: a.cfg.Key.Seal(raw, string(der))}
	err = a.cfg.DB.Update(func(tx *store.Tx) error {
		if first := roots.Get(tx, rootKey); first != nil {
			record = first
			return nil
		}
		roots.Put(tx, record)
		return nil
	})
	return record, err
}
