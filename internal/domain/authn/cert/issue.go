package cert

import (
	"bytes"
	"crypto"
	"crypto/rand"
	"crypto/rsa"
	"crypto/subtle"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/hex"
	"strings"
	"time"
	"unicode/utf8"

	"software.sslmate.com/src/go-pkcs12"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/authn"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/internal/domain/session"
	"github.com/signhub/signhub/internal/sys/certfile"
	"github.com/signhub/signhub/internal/sys/typedcode"
	"github.com/signhub/signhub/store"
)

const (
	invitationLife  = 7 * 24 * time.Hour
	minFilePassword = 12
	issueEvent      = "certificate.issue"

	fileKeyBits = 3072
	// fileIterations is how often SHA-256 is iterated to turn a key file's password into a key.
	fileIterations = 600_000
)

// ErrUninvited refuses a first certificate.
var ErrUninvited = fault.New(fault.AccessDenied,
	"a first certificate takes an administrator's invitation, which works once, within a week")

// Invite returns the one-time code that a user needs for their first certificate.
func (a *Authority) Invite(by actor.Actor, login string) (string, error) {
	code := typedcode.New(typedcode.SerialLength)
	err := a.cfg.Identity.Manage(by, login, "certificate.invite", func(tx *store.Tx, user *identity.User) error {
		invitations.Put(tx, &invitation{UserID: user.ID, Hash: hashInvitation(code), Until: a.cfg.Now().Add(invitationLife)})
		return nil
	})
	if err != nil {
		return "", err
	}
	return code, nil
}

func hashInvitation(code string) string {
	return hex.EncodeToString(typedcode.HashSerial(code))
}

// spendInvitation lets a user have a certificate. One who already holds a good one needs no invitation.
func (a *Authority) spendInvitation(tx *store.Tx, user *identity.User, code string) error {
	if len(a.Credentials(tx, user)) > 0 {
		return nil
	}
	invited := invitations.Get(tx, user.ID)
	if invited == nil || !a.cfg.Now().Before(invited.Until) {
		return ErrUninvited
	}
	if subtle.ConstantTimeCompare([]byte(invited.Hash), []byte(hashInvitation(code))) != 1 {
		return ErrUninvited
	}
	invitations.Delete(tx, user.ID)
	return nil
}

// Each way to issue signs first, with no transaction open, and then records the certificate if the
// caller may have it. One that is refused never leaves the hub.

// Issue signs the key of a PKCS#10 request for a user, for an administrator. It returns PEM.
func (a *Authority) Issue(by actor.Actor, login string, csr []byte) ([]byte, error) {
	if err := by.Require(actor.UserAdmin); err != nil {
		return nil, err
	}
	key, err := requestedKey(csr)
	if err != nil {
		return nil, err
	}
	subject, err := a.cfg.Identity.User(by, login)
	if err != nil {
		return nil, err
	}
	cert, _, err := a.sign(subject, key)
	if err != nil {
		return nil, err
	}
	err = a.cfg.Identity.Manage(by, login, issueEvent, func(tx *store.Tx, user *identity.User) error {
		if user.ID != subject.ID {
			return fault.New(fault.Conflict, "the name %.140q has just passed to another user; try again", login)
		}
		return a.give(tx, user, cert, true)
	})
	if err != nil {
		return nil, err
	}
	return certfile.EncodePEM(cert.Raw), nil
}

// IssueOwn signs the key of the owner's PKCS#10 request. It returns PEM.
func (a *Authority) IssueOwn(owner authn.Owner, invitation string, csr []byte) ([]byte, error) {
	key, err := requestedKey(csr)
	if err != nil {
		return nil, err
	}
	cert, _, err := a.signOwn(owner, key)
	if err != nil {
		return nil, err
	}
	if err := a.registerOwn(owner, invitation, cert); err != nil {
		return nil, err
	}
	return certfile.EncodePEM(cert.Raw), nil
}

// IssueOwnWithKey also makes the key, which the hub does not keep. It returns PKCS#12.
func (a *Authority) IssueOwnWithKey(owner authn.Owner, invitation, filePassword string) ([]byte, error) {
	// PKCS#12 holds its password in UCS-2.
	outsideUCS2 := strings.ContainsFunc(filePassword, func(r rune) bool { return r > 0xFFFF })
	if utf8.RuneCountInString(filePassword) < minFilePassword || outsideUCS2 {
		return nil, fault.New(fault.InvalidRequest,
			"the file's password needs %d characters or more, and no emoji", minFilePassword)
	}
	key, err := rsa.GenerateKey(rand.Reader, fileKeyBits)
	if err != nil {
		return nil, err
	}
	cert, root, err := a.signOwn(owner, key.Public())
	if err != nil {
		return nil, err
	}
	encoder := pkcs12.Modern2023.WithIterations(fileIterations)
	file, err := encoder.Encode(key, cert, []*x509.Certificate{root}, filePassword)
	if err != nil {
		return nil, err
	}
	if err := a.registerOwn(owner, invitation, cert); err != nil {
		return nil, err
	}
	return file, nil
}

// requestedKey takes only the key from a request, once its signature shows that the requester holds that key.
func requestedKey(csr []byte) (crypto.PublicKey, error) {
	blocks, _ := certfile.Blocks(csr, "CERTIFICATE REQUEST") // If there are none, the parser refuses next.
	request, err := x509.ParseCertificateRequest(bytes.Join(blocks, nil))
	if err != nil || certfile.CheckKey(request.PublicKey) != nil || request.CheckSignature() != nil {
		return nil, fault.New(fault.InvalidRequest,
			"expected a signed PKCS#10 request, for an RSA key of 2,048 bits or more or an ECDSA one")
	}
	return request.PublicKey, nil
}

func (a *Authority) signOwn(owner authn.Owner, key crypto.PublicKey) (cert, root *x509.Certificate, err error) {
	user, err := a.cfg.Identity.Find(owner.Session.UserID)
	if err != nil {
		return nil, nil, err
	}
	if user == nil {
		return nil, nil, session.ErrEnded
	}
	return a.sign(user, key)
}

func (a *Authority) sign(user *identity.User, key crypto.PublicKey) (cert, root *x509.Certificate, err error) {
	present, err := a.loadRoots()
	if err != nil {
		return nil, nil, err
	}
	signer, err := a.keyOf(&present.root)
	if err != nil {
		return nil, nil, err
	}
	root = present.parsed()
	now := a.cfg.Now()
	template := &x509.Certificate{
		Subject:               pkix.Name{CommonName: user.Login, SerialNumber: user.ID},
		NotBefore:             now.Add(-time.Hour),
		NotAfter:              now.Add(min(a.cfg.Policy.Current().CertificateLife, root.NotAfter.Sub(now))),
		KeyUsage:              x509.KeyUsageDigitalSignature,
		ExtKeyUsage:           []x509.ExtKeyUsage{x509.ExtKeyUsageClientAuth},
		BasicConstraintsValid: true,
		CRLDistributionPoints: []string{a.cfg.PublicURL + present.listPath()},
	}
	der, err := x509.CreateCertificate(rand.Reader, template, root, key, signer)
	if err != nil {
		return nil, nil, err
	}
	cert, err = x509.ParseCertificate(der)
	return cert, root, err
}

func (a *Authority) registerOwn(owner authn.Owner, invitation string, cert *x509.Certificate) error {
	return a.cfg.SignIn.Enrol(owner, issueEvent, func(tx *store.Tx, user *identity.User) error {
		if err := a.spendInvitation(tx, user, invitation); err != nil {
			return err
		}
		return a.give(tx, user, cert, true)
	})
}

// give is register for a certificate that someone has chosen to give the user.
func (a *Authority) give(tx *store.Tx, user *identity.User, cert *x509.Certificate, own bool) error {
	if err := register(tx, user, cert, own); err != nil {
		return err
	}
	a.cfg.Identity.FactorsChanged(tx, user.ID)
	return nil
}

func register(tx *store.Tx, user *identity.User, cert *x509.Certificate, own bool) error {
	known, clash := recordOf(tx, cert)
	switch {
	case known != nil && !known.RevokedAt.IsZero():
		return fault.New(fault.Conflict, "that certificate has been revoked for good, with any copy; get a new one")
	case known != nil:
		return fault.New(fault.Conflict, "that certificate is already registered; each user needs their own")
	case clash != nil:
		return fault.New(fault.Conflict, "another certificate has its issuer and serial number; get a new one")
	case user.IsPseudonym():
		return fault.New(fault.Conflict, "the user is a pseudonym, and cannot have a certificate")
	}
	// A rotation goes through the earlier root's certificates only once, so none may be added to them.
	if own && !isFromPresentRoot(tx, cert) {
		return fault.New(fault.Conflict, "the CA's key has just been replaced; try again")
	}
	record := &Certificate{
		Fingerprint: certfile.Fingerprint(cert),
		Credential:  credentialOf(cert),
		UserID:      user.ID,
		DER:         cert.Raw,
		NotAfter:    cert.NotAfter,
		Own:         own,
	}
	certificates.Put(tx, record)
	return nil
}

func isFromPresentRoot(tx *store.Tx, cert *x509.Certificate) bool {
	present := roots.Get(tx, rootKey)
	return present != nil && bytes.Equal(cert.RawIssuer, present.parsed().RawSubject)
}

// Register ties an outside CA's certificate to a user.
func (a *Authority) Register(by actor.Actor, login string, data []byte) error {
	if err := by.Require(actor.UserAdmin); err != nil {
		return err
	}
	cert, err := certfile.Parse(data)
	if err == nil {
		_, err = a.checkOutside(cert)
	}
	if err != nil {
		return fault.New(fault.InvalidRequest, "the certificate cannot be used: %v", err)
	}
	return a.cfg.Identity.Manage(by, login, "certificate.register", func(tx *store.Tx, user *identity.User) error {
		return a.give(tx, user, cert, false)
	})
}
