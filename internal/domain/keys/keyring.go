// Package keys holds the hub's own keys, sealed in the store under the master key.
package keys

import (
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"crypto/x509/pkix"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/signhub/signhub/internal/sys/seal"
	"github.com/signhub/signhub/store"
)

const (
	ringKey         = "ring"
	signingKeyBits  = 2048
	certificateLife = 5 * 365 * 24 * time.Hour
)

// ringRecord lists the generations of keys, the current one first.
type ringRecord struct {
	Generations []generationRecord `json:"generations"`
}

type generationRecord struct {
	Certificate   []byte `json:"certificate"`
	SealedSigning []byte `json:"sealed_signing"`
	SealedSite    []byte `json:"sealed_site"`
	// KeepUntil is zero for the current generation.
	KeepUntil time.Time `json:"keep_until,omitzero"`
}

var rings = store.Declare("keys", func(*ringRecord) string { return ringKey })

// A Generation is the keys that were made together.
type Generation struct {
	Signing     *rsa.PrivateKey
	Certificate *x509.Certificate
	// Site is the root of the keys that seal cookies.
	Site seal.Key
	// KeepUntil is when a replaced generation is dropped.
	KeepUntil time.Time
}

// A Keyring is the unsealed keys, kept in step with the store.
type Keyring struct {
	master      seal.Key
	generations atomic.Pointer[[]Generation]
}

// Open unseals the keys, making them first if the store has none. onCreate then runs in
// that same transaction, and may call For.
func Open(db *store.Store, masterKeyFile string, now time.Time, onCreate ...func(*store.Tx, *Keyring)) (*Keyring, error) {
	k := &Keyring{}
	err := db.Update(func(tx *store.Tx) (err error) {
		empty := rings.Get(tx, ringKey) == nil
		if k.master, err = readMaster(masterKeyFile, empty); err != nil || !empty {
			return err
		}
		first, err := k.generate(now)
		rings.Put(tx, &ringRecord{Generations: []generationRecord{first}})
		for _, fn := range onCreate {
			fn(tx, k)
		}
		return err
	})
	if err == nil {
		err = rings.Mirror(db, k.load)
	}
	if errors.Is(err, seal.ErrBroken) {
		return nil, fmt.Errorf("the master key %s is not the one that this store was made with", masterKeyFile)
	}
	return k, err
}

// Current returns the keys for whatever is signed or sealed now.
func (k *Keyring) Current() Generation { return (*k.generations.Load())[0] }

// All returns the keys that may still be met, the current ones first.
func (k *Keyring) All() []Generation { return *k.generations.Load() }

// For returns the key for one purpose. It lasts as long as the master key.
func (k *Keyring) For(purpose string) seal.Key { return k.master.Derive(purpose) }

func (k *Keyring) generate(now time.Time) (generationRecord, error) {
	key, err := rsa.GenerateKey(rand.Reader, signingKeyBits)
	if err != nil {
		return generationRecord{}, err
	}
	template := &x509.Certificate{
		Subject:   pkix.Name{CommonName: "Signhub signing key"},
		NotBefore: now.Add(-24 * time.Hour), // for verifiers whose clocks are behind
		NotAfter:  now.Add(certificateLife),
		KeyUsage:  x509.KeyUsageDigitalSignature,
	}
	certificate, err := x509.CreateCertificate(rand.Reader, template, template, &key.PublicKey, key)
	site, wrap := seal.NewKey(), k.For("keys")
	return generationRecord{
		Certificate:   certificate,
		SealedSigning: wrap.Seal(x509.MarshalPKCS1PrivateKey(key), "signing", string(certificate)),
		SealedSite:    wrap.Seal(site[:], "site", string(certificate)),
	}, err
}

func (k *Keyring) load(_ string, ring *ringRecord) error {
	generations := make([]Generation, len(ring.Generations))
	for i, record := range ring.Generations {
		var err error
		if generations[i], err = k.unseal(record); err != nil {
			return err
		}
	}
	k.generations.Store(&generations)
	return nil
}

func (k *Keyring) unseal(record generationRecord) (g Generation, err error) {
	wrap := k.For("keys")
	signing, err := wrap.Open(record.SealedSigning, "signing", string(record.Certificate))
	if err != nil {
		return g, err
	}
	site, err := wrap.Open(record.SealedSite, "site", string(record.Certificate))
	if err != nil {
		return g, err
	}
	g.Site, g.KeepUntil = seal.Key(site), record.KeepUntil
	if g.Signing, err = x509.ParsePKCS1PrivateKey(signing); err != nil {
		return g, err
	}
	g.Certificate, err = x509.ParseCertificate(record.Certificate)
	return g, err
}
