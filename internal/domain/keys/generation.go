package keys

import (
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"crypto/x509/pkix"
	"time"

	"github.com/signhub/signhub/internal/sys/seal"
)

const certificateLife = 5 * 365 * 24 * time.Hour

// A Generation is the keys that were made together.
type Generation struct {
	Signing     *rsa.PrivateKey
	Certificate *x509.Certificate
	// Site is the root of the keys that seal cookies.
	Site seal.Key
	// KeepUntil is when a replaced generation is dropped.
	KeepUntil time.Time
}

// A generationRecord is a Generation as it is stored.
type generationRecord struct {
	Certificate   []byte `json:"certificate"`
	SealedSigning []byte `json:"sealed_signing"`
	SealedSite    []byte `json:"sealed_site"`
	// KeepUntil is zero for the current generation.
	KeepUntil time.Time `json:"keep_until,omitzero"`
}

// generate makes an RSA key and signs its certificate. That is slow, so never call it inside a transaction.
func generate(now time.Time, bits int) (Generation, error) {
	key, err := rsa.GenerateKey(rand.Reader, bits)
	if err != nil {
		return Generation{}, err
	}
	template := &x509.Certificate{
		Subject:   pkix.Name{CommonName: "Signhub signing key"},
		NotBefore: now.Add(-24 * time.Hour), // A verifier's clock may be behind.
		NotAfter:  now.Add(certificateLife),
		KeyUsage:  x509.KeyUsageDigitalSignature,
	}
	der, err := x509.CreateCertificate(rand.Reader, template, template, &key.PublicKey, key)
	if err != nil {
		return Generation{}, err
	}
	certificate, err := x509.ParseCertificate(der)
	if err != nil {
		return Generation{}, err
	}
	return Generation{Signing: key, Certificate: certificate, Site: seal.NewKey()}, nil
}

// sealGeneration ties each secret to its use and to the certificate, so that none can be swapped for another.
func sealGeneration(wrap seal.Key, g Generation) generationRecord {
	certificate := g.Certificate.Raw
	return generationRecord{
		Certificate:   certificate,
		SealedSigning: wrap.Seal(x509.MarshalPKCS1PrivateKey(g.Signing), "signing", string(certificate)),
		SealedSite:    wrap.Seal(g.Site[:], "site", string(certificate)),
		KeepUntil:     g.KeepUntil,
	}
}

func openGenerations(wrap seal.Key, ring *ringRecord) (generations []Generation, err error) {
	for _, record := range ring.Generations {
		g, err := openGeneration(wrap, record)
		if err != nil {
			return nil, err
		}
		generations = append(generations, g)
	}
	if generations == nil {
		return nil, seal.ErrBroken
	}
	return generations, nil
}

func openGeneration(wrap seal.Key, record generationRecord) (Generation, error) {
	signingDER, err := wrap.Open(record.SealedSigning, "signing", string(record.Certificate))
	if err != nil {
		return Generation{}, err
	}
	site, err := wrap.Open(record.SealedSite, "site", string(record.Certificate))
	if err != nil {
		return Generation{}, err
	}
	signing, err := x509.ParsePKCS1PrivateKey(signingDER)
	if err != nil {
		return Generation{}, err
	}
	certificate, err := x509.ParseCertificate(record.Certificate)
	if err != nil {
		return Generation{}, err
	}
	return Generation{
		Signing:     signing,
		Certificate: certificate,
		Site:        seal.Key(site),
		KeepUntil:   record.KeepUntil,
	}, nil
}
