package cert

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"slices"
	"strings"
	"time"

	"github.com/signhub/signhub/store"
)

const (
	rootYears = 20
	rootKey   = "root"
)

// A root is one key of the built-in CA, with its certificate.
type root struct {
	// ID is in the address of its revocation list. A hub's first root has none.
	ID        string `json:"id,omitempty"`
	DER       []byte `json:"der"`
	SealedKey []byte `json:"sealed_key"`
	// Dropped means that it is not trusted. It is kept only to sign the list that says so to other systems.
	Dropped bool `json:"dropped,omitempty"`
	// KeepUntil is when the last certificate of an earlier root expires. It is zero until they have all been read.
	KeepUntil time.Time `json:"keep_until,omitzero"`
}

// A rootRecord has the root that issues certificates, and those before it, the latest first.
type rootRecord struct {
	root
	Earlier []*root `json:"earlier,omitempty"`
}

var roots = store.Declare("ca", func(*rootRecord) string { return rootKey })

func (r *rootRecord) all() []*root { return slices.Concat([]*root{&r.root}, r.Earlier) }

// trusts reports whether a certificate of the built-in CA is from a root that is in use. The record may be nil.
func (r *rootRecord) trusts(c *Certificate) bool {
	return r != nil && slices.ContainsFunc(r.all(), func(issuer *root) bool {
		return !issuer.Dropped && strings.HasPrefix(c.Credential, issuer.credentialPrefix())
	})
}

func (r *root) parsed() *x509.Certificate {
	cert, _ := x509.ParseCertificate(r.DER) // The hub made it.
	return cert
}

// credentialPrefix begins the Credential of each certificate that the root has issued.
func (r *root) credentialPrefix() string { return credentialPrefix(r.parsed().RawSubject) }

// listPath is the address of the root's revocation list, as its certificates name it.
func (r *root) listPath() string {
	if r.ID == "" {
		return "/keys/ca.crl"
	}
	return "/keys/ca/" + r.ID + ".crl"
}

// Roots returns the certificates of the built-in CA that are in use. The first is the one that issues.
func (a *Authority) Roots() (inUse []*x509.Certificate, err error) {
	record, err := a.loadRoots()
	if err != nil {
		return nil, err
	}
	for _, r := range record.all() {
		if !r.Dropped {
			inUse = append(inUse, r.parsed())
		}
	}
	return inUse, nil
}

func (a *Authority) keyOf(r *root) (*ecdsa.PrivateKey, error) {
	raw, err := a.cfg.Key.Open(r.SealedKey, string(r.DER))
	if err != nil {
		return nil, err
	}
	return ecdsa.ParseRawPrivateKey(elliptic.P256(), raw)
}

// storedRoots returns nil if the CA has never been used.
func (a *Authority) storedRoots() (record *rootRecord, err error) {
	err = a.cfg.DB.View(func(tx *store.Tx) error {
		record = roots.Get(tx, rootKey)
		return nil
	})
	return record, err
}

// loadRoots makes the CA at its first use. It returns another caller's if that one was quicker.
func (a *Authority) loadRoots() (*rootRecord, error) {
	record, err := a.storedRoots()
	if err != nil || record != nil {
		return record, err
	}
	der, key, err := a.makeRoot(newRootName())
	if err != nil {
		return nil, err
	}
	err = a.cfg.DB.Update(func(tx *store.Tx) error {
		record = roots.Get(tx, rootKey)
		if record == nil {
			record = &rootRecord{root: root{DER: der, SealedKey: a.cfg.Key.Seal(key, string(der))}}
			roots.Put(tx, record)
		}
		return nil
	})
	return record, err
}

func newRootName() string { return rand.Text()[:8] }

func (a *Authority) makeRoot(name string) (der, rawKey []byte, err error) {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return nil, nil, err
	}
	now := a.cfg.Now()
	template := &x509.Certificate{
		Subject:               pkix.Name{CommonName: "Signhub user CA " + name},
		NotBefore:             now.Add(-time.Hour),
		NotAfter:              now.AddDate(rootYears, 0, 0),
		IsCA:                  true,
		BasicConstraintsValid: true,
		MaxPathLenZero:        true,
		KeyUsage:              x509.KeyUsageCertSign | x509.KeyUsageCRLSign,
	}
	der, err = x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	if err != nil {
		return nil, nil, err
	}
	rawKey, err = key.Bytes()
	return der, rawKey, err
}
