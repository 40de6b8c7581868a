package cert

import (
	"bytes"
	"cmp"
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/rsa"
	"crypto/sha256"
	"crypto/subtle"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"fmt"
	"strings"
	"time"
	"unicode/utf8"

	"software.sslmate.com/src/go-pkcs12"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/internal/sys/certfile"
	"github.com/signhub/signhub/internal/sys/typedcode"
	"github.com/signhub/signhub/store"
)

const (
	rootYears       = 20
	invitationLife  = 7 * 24 * time.Hour
	minFilePassword = 12
)

// root makes the CA at its first use.
func (a *Authority) root() (cert *x509.Certificate, key *ecdsa.PrivateKey, err error) {
	var record *rootRecord
	read := func(tx *store.Tx) error { record = roots.Get(tx, rootKey); return nil }
	if err = a.DB.View(read); err == nil && record == nil {
		err = a.DB.Update(func(tx *store.Tx) error { return cmp.Or(a.makeRoot(tx), read(tx)) })
	}
	if err != nil {
		return nil, nil, err
	}
	raw, err := a.Key.Open(record.SealedKey, string(record.DER))
	if err != nil {
		return nil, nil, err
	}
	key, keyErr := ecdsa.ParseRawPrivateKey(elliptic.P256(), raw)
	cert, err = x509.ParseCertificate(record.DER)
	return cert, key, cmp.Or(err, keyErr)
}

func (a *Authority) makeRoot(tx *store.Tx) error {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil || roots.Get(tx, rootKey) != nil {
		return err
	}
	template := &x509.Certificate{
		Subject: pkix.Name{CommonName: "Signhub user CA " + rand.Text()[:8]}, NotBefore: a.Now().Add(-time.Hour), NotAfter: a.Now().AddDate(rootYears, 0, 0),
		IsCA: true, BasicConstraintsValid: true, MaxPathLenZero: true, KeyUsage: x509.KeyUsageCertSign | x509.KeyUsageCRLSign,
	}
	der, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	raw, rawErr := key.Bytes()
	roots.Put(tx, &rootRecord{der, a.Key.Seal(raw, string(der))})
	return cmp.Or(err, rawErr)
}

// Root returns the CA's certificate.
func (a *Authority) Root() (*x509.Certificate, error) {
	cert, _, err := a.root()
	return cert, err
}

// Invite returns the one-time code that a user needs for their first certificate.
func (a *Authority) Invite(by actor.Actor, login string) (code string, err error) {
	code = typedcode.New(typedcode.SerialLength)
	return code, a.Identity.Manage(by, login, "certificate.invite", func(tx *store.Tx, user *identity.User) error {
		invitations.Put(tx, &invitation{user.ID, hashInvitation(code), a.Now().Add(invitationLife)})
		return nil
	})
}

func hashInvitation(code string) string {
	cleaned, _ := typedcode.Clean(code, typedcode.SerialLength) // a mistyped one matches nothing
	return fmt.Sprintf("%x", sha256.Sum256([]byte(cleaned)))
}

// ErrUninvited refuses a first certificate.
var ErrUninvited = fault.New(fault.AccessDenied, "a first certificate takes an administrator's invitation, which works once, within a week")

// SpendInvitation lets a user have a certificate: they hold a good one, or spend an invitation.
func (a *Authority) SpendInvitation(tx *store.Tx, userID, code string) error {
	if a.HasGood(tx, userID) {
		return nil
	}
	i := invitations.Get(tx, userID)
	if i == nil || !a.Now().Before(i.Until) || subtle.ConstantTimeCompare([]byte(i.Hash), []byte(hashInvitation(code))) != 1 {
		return ErrUninvited
	}
	invitations.Delete(tx, userID)
	return nil
}

// An Order is a certificate that is ready to be issued. After Issue has committed, File is what to hand over.
type Order struct {
	File []byte

	authority    *Authority
	root         *x509.Certificate
	signer       crypto.Signer
	public       crypto.PublicKey
	private      *rsa.PrivateKey
	filePassword string
}

// OrderFor takes only the key from a CSR, once that is shown to be the requester's. File will be PEM.
func (a *Authority) OrderFor(csr []byte) (*Order, error) {
	blocks, _ := certfile.Blocks(csr, "CERTIFICATE REQUEST") // what is missing does not parse
	request, err := x509.ParseCertificateRequest(bytes.Join(blocks, nil))
	if err == nil {
		err = cmp.Or(certfile.CheckKey(request.PublicKey), request.CheckSignature())
	}
	if err != nil {
		return nil, fault.New(fault.InvalidRequest, "expected a signed PKCS#10 request, for an RSA key of 2,048 bits or more or an ECDSA one")
	}
	o := &Order{authority: a, public: request.PublicKey}
	o.root, o.signer, err = a.root()
	return o, err
}

// OrderWithKey makes a key, which the hub does not keep. File will be PKCS#12.
func (a *Authority) OrderWithKey(filePassword string) (o *Order, err error) {
	if utf8.RuneCountInString(filePassword) < minFilePassword || strings.ContainsFunc(filePassword, func(r rune) bool { return r > 0xFFFF }) {
		return nil, fault.New(fault.InvalidRequest, "the file's password needs %d characters or more, and no emoji", minFilePassword)
	}
	o = &Order{authority: a, filePassword: filePassword}
	if o.private, err = rsa.GenerateKey(rand.Reader, 2048); err == nil {
		o.public = o.private.Public()
		o.root, o.signer, err = a.root()
	}
	return o, err
}

// Issue records the certificate as the user's.
func (o *Order) Issue(tx *store.Tx, user *identity.User) error {
	a := o.authority
	der, err := x509.CreateCertificate(rand.Reader, &x509.Certificate{
		Subject:   pkix.Name{CommonName: user.Login, SerialNumber: user.ID},
		NotBefore: a.Now().Add(-time.Hour), NotAfter: a.Now().Add(min(a.Policy.Current().CertificateLife, o.root.NotAfter.Sub(a.Now()))),
		KeyUsage: x509.KeyUsageDigitalSignature, ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageClientAuth}, BasicConstraintsValid: true,
		CRLDistributionPoints: []string{a.PublicURL + "/keys/ca.crl"},
	}, o.root, o.public, o.signer)
	if err != nil {
		return err
	}
	cert, err := x509.ParseCertificate(der)
	if err != nil {
		return err
	}
	if o.File = pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: der}); o.private != nil {
		o.File, err = pkcs12.Modern2023.Encode(o.private, cert, []*x509.Certificate{o.root}, o.filePassword)
	}
	return cmp.Or(err, register(tx, user, cert, true))
}

func register(tx *store.Tx, user *identity.User, cert *x509.Certificate, own bool) error {
	c := &Certificate{Fingerprint: certfile.Fingerprint(cert), UserID: user.ID, DER: cert.Raw, NotAfter: cert.NotAfter, Own: own}
	if certificates.Get(tx, c.Fingerprint) != nil || user.IsPseudonym() {
		return fault.New(fault.Conflict, "that certificate is already registered or revoked, or the user is a pseudonym")
	}
	certificates.Put(tx, c)
	return nil
}

// Register ties an outside CA's certificate to a user.
func (a *Authority) Register(by actor.Actor, login string, data []byte) error {
	return a.Identity.Manage(by, login, "certificate.register", func(tx *store.Tx, user *identity.User) error {
		cert, err := certfile.Parse(data)
		if err == nil {
			_, err = a.checkOutside(cert)
		}
		if err != nil {
			return fault.New(fault.InvalidRequest, "the certificate cannot be used: %v", err)
		}
		return register(tx, user, cert, false)
	})
}
