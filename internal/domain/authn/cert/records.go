// Package cert is the sign-in method for certificates, and the built-in certificate authority.
package cert

import (
	"bytes"
	"crypto/sha256"
	"crypto/x509"
	"errors"
	"fmt"
	"log/slog"
	"math/big"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/audit"
	"github.com/signhub/signhub/internal/domain/authn"
	"github.com/signhub/signhub/internal/domain/directory"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/internal/domain/policy"
	"github.com/signhub/signhub/internal/domain/session"
	"github.com/signhub/signhub/internal/sys/certfile"
	"github.com/signhub/signhub/internal/sys/seal"
	"github.com/signhub/signhub/store"
)

// A Certificate is one that belongs to a user.
type Certificate struct {
	Fingerprint string `json:"fingerprint"`
	// Credential is its issuer and serial number, by which it is known. Its bytes are not enough: anyone
	// can turn an ECDSA signature into another that is as good.
	Credential string    `json:"credential"`
	UserID     string    `json:"user"`
	DER        []byte    `json:"der"`
	NotAfter   time.Time `json:"not_after"`
	// Own means that the built-in CA issued it.
	Own       bool      `json:"own,omitempty"`
	RevokedAt time.Time `json:"revoked_at,omitzero"`
}

type invitation struct {
	UserID string    `json:"user"`
	Hash   string    `json:"hash"`
	Until  time.Time `json:"until"`
}

// crlCounter advances at each change that a revocation list must show.
const crlCounter = "crl"

var (
	certificates       = store.Declare("certificates", func(c *Certificate) string { return c.Fingerprint })
	certificatesByUser = certificates.Index("user", func(c *Certificate) []string { return []string{c.UserID} })
	// Only the release that knew a certificate by its fingerprint could store two with one Credential.
	certificatesByCredential = certificates.Index("credential", func(c *Certificate) []string {
		return []string{c.Credential}
	})
	// A revoked one stays on the list for a while after it has expired.
	pruneCertificates = certificates.Expiring(func(c *Certificate) time.Time { return c.NotAfter.AddDate(0, 0, 30) })
	invitations       = store.Declare("invitations", func(i *invitation) string { return i.UserID })
	pruneInvitations  = invitations.Expiring(func(i *invitation) time.Time { return i.Until })
)

// Parsed returns the certificate itself.
func (c *Certificate) Parsed() *x509.Certificate {
	cert, _ := x509.ParseCertificate(c.DER) // It was parsed before it was stored.
	return cert
}

// The states of a Certificate.
const (
	StateGood    = "good"
	StateRevoked = "revoked"
	StateExpired = "expired"
)

// State says whether the certificate can be used, or else why not.
func (c *Certificate) State(now time.Time) string {
	switch {
	case !c.RevokedAt.IsZero():
		return StateRevoked
	case now.After(c.NotAfter):
		return StateExpired
	}
	return StateGood
}

// isGood also knows of a root that has been dropped, whose certificates may not all be revoked yet.
func (a *Authority) isGood(tx *store.Tx, c *Certificate) bool {
	return c.State(a.cfg.Now()) == StateGood && (!c.Own || roots.Get(tx, rootKey).trusts(c))
}

// CertificatesOf returns a user's certificates in every State. The caller must know that it may see the user.
func (a *Authority) CertificatesOf(userID string) (all []*Certificate, err error) {
	err = a.cfg.DB.View(func(tx *store.Tx) error {
		all = slices.Collect(certificatesByUser.All(tx, userID))
		return nil
	})
	return all, err
}

// credential names a certificate as a revocation list does.
func credential(issuer []byte, serial *big.Int) string {
	return credentialPrefix(issuer) + serial.Text(16)
}

func credentialPrefix(issuer []byte) string {
	return fmt.Sprintf("certificate:%x:", sha256.Sum256(issuer))
}

func credentialOf(cert *x509.Certificate) string {
	return credential(cert.RawIssuer, cert.SerialNumber)
}

// recordOf returns the record of a certificate, or of a copy that differs only in its signature, or nil.
// It refuses a certificate that has another's issuer and serial number.
func recordOf(tx *store.Tx, cert *x509.Certificate) (*Certificate, error) {
	if exact := certificates.Get(tx, certfile.Fingerprint(cert)); exact != nil {
		return exact, nil
	}
	var clash error
	for c := range certificatesByCredential.All(tx, credentialOf(cert)) {
		if bytes.Equal(c.Parsed().RawTBSCertificate, cert.RawTBSCertificate) {
			return c, nil
		}
		clash = authn.Refuse("another certificate has its issuer and serial number")
	}
	return nil, clash
}

// Config is what an Authority needs.
type Config struct {
	DB          *store.Store
	Policy      *policy.Live
	Identity    *identity.Registry
	Sessions    *session.Cache
	SignIn      *authn.Service
	Directories *directory.Set
	Audit       *audit.Log
	Key         seal.Keys
	Outside     []*Outside
	PublicURL   string
	Now         func() time.Time
	Logger      *slog.Logger
}

// An Authority issues, revokes and judges users' certificates. It is safe for concurrent use.
type Authority struct {
	cfg     Config
	listing sync.Mutex
	// lists are by the ID of their root.
	lists map[string]cachedList
}

// New returns an Authority.
func New(cfg Config) *Authority { return &Authority{cfg: cfg, lists: map[string]cachedList{}} }

const revokeEvent = "certificate.revoke"

// Revoke ends one of a user's certificates for good, with its sessions, for an administrator.
func (a *Authority) Revoke(by actor.Actor, login, fingerprint string) error {
	return a.cfg.Identity.ManageRemoval(by, login, revokeEvent, func(tx *store.Tx, user *identity.User) error {
		return a.revokeByFingerprint(tx, user, fingerprint)
	})
}

// RevokeOwn is Revoke for the certificate's owner.
func (a *Authority) RevokeOwn(owner authn.Owner, fingerprint string) error {
	return a.cfg.SignIn.ChangeCredentials(owner, revokeEvent, func(tx *store.Tx, user *identity.User) error {
		return a.revokeByFingerprint(tx, user, fingerprint)
	})
}

func (a *Authority) revokeByFingerprint(tx *store.Tx, user *identity.User, fingerprint string) error {
	c := certificates.Get(tx, strings.ToLower(strings.ReplaceAll(strings.TrimSpace(fingerprint), ":", "")))
	if c == nil || c.UserID != user.ID {
		return fault.New(fault.NotFound, "the user has no certificate with the SHA-256 fingerprint %.100q", fingerprint)
	}
	a.revoke(tx, c)
	a.cfg.Identity.FactorsChanged(tx, user.ID)
	return nil
}

func (a *Authority) revoke(tx *store.Tx, c *Certificate) {
	for _, same := range append(slices.Collect(certificatesByCredential.All(tx, c.Credential)), c) {
		if same.RevokedAt.IsZero() {
			same.RevokedAt = a.cfg.Now().UTC()
			certificates.Put(tx, same)
		}
	}
	tx.Next(crlCounter)
	a.cfg.Sessions.EndCredential(tx, credentialOf(c.Parsed()))
}

// Reconcile has the revocation list made anew when a certificate's user changes, because that
// list suspends the certificates of a user who is disabled.
func (a *Authority) Reconcile(tx *store.Tx, change identity.Change) {
	if certificatesByUser.Get(tx, change.UserID) != nil {
		tx.Next(crlCounter)
	}
}

// Sweep drops what has run out.
func (a *Authority) Sweep() error {
	return errors.Join(pruneCertificates(a.cfg.DB, a.cfg.Now()), pruneInvitations(a.cfg.DB, a.cfg.Now()))
}
