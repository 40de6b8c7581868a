// Package cert is the built-in certificate authority, and decides whose a certificate is.
package cert

import (
	"cmp"
	"crypto/sha256"
	"crypto/x509"
	"errors"
	"fmt"
	"math/big"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/signhub/signhub/internal/domain/audit"
	"github.com/signhub/signhub/internal/domain/directory"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/internal/domain/policy"
	"github.com/signhub/signhub/internal/domain/session"
	"github.com/signhub/signhub/internal/sys/seal"
	"github.com/signhub/signhub/store"
)

// A Certificate is one that belongs to a user.
type Certificate struct {
	Fingerprint string    `json:"fingerprint"`
	UserID      string    `json:"user"`
	DER         []byte    `json:"der"`
	NotAfter    time.Time `json:"not_after"`
	// Own means that the built-in CA issued it.
	Own       bool      `json:"own,omitempty"`
	RevokedAt time.Time `json:"revoked_at,omitzero"`
}

type invitation struct {
	UserID string    `json:"user"`
	Hash   string    `json:"hash"`
	Until  time.Time `json:"until"`
}

type rootRecord struct {
	DER       []byte `json:"der"`
	SealedKey []byte `json:"sealed_key"`
}

const rootKey, crlCounter = "root", "crl"

var (
	certificates       = store.Declare("certificates", func(c *Certificate) string { return c.Fingerprint })
	certificatesByUser = certificates.Index("user", func(c *Certificate) []string { return []string{c.UserID} })
	// A revoked one stays on the list for a while after it has expired.
	pruneCertificates = certificates.Expiring(func(c *Certificate) time.Time { return c.NotAfter.AddDate(0, 0, 30) })
	invitations       = store.Declare("invitations", func(i *invitation) string { return i.UserID })
	pruneInvitations  = invitations.Expiring(func(i *invitation) time.Time { return i.Until })
	roots             = store.Declare("ca", func(*rootRecord) string { return rootKey })
)

// Parsed returns the certificate itself.
func (c *Certificate) Parsed() *x509.Certificate {
	cert, _ := x509.ParseCertificate(c.DER) // it was parsed before it was stored
	return cert
}

// State is good, revoked or expired.
func (c *Certificate) State(now time.Time) string {
	switch {
	case !c.RevokedAt.IsZero():
		return "revoked"
	case now.After(c.NotAfter):
		return "expired"
	}
	return "good"
}

// Of returns a user's certificates.
func Of(tx *store.Tx, userID string) []*Certificate {
	return slices.Collect(certificatesByUser.All(tx, userID))
}

// credential names a certificate as a revocation list does.
func credential(issuer []byte, serial *big.Int) string {
	return fmt.Sprintf("certificate:%x:%x", sha256.Sum256(issuer), serial)
}

// Config is what an Authority needs.
type Config struct {
	DB        *store.Store
	Policy    *policy.Live
	Identity  *identity.Registry
	Sessions  *session.Cache
	Sources   *directory.Set
	Audit     *audit.Log
	Key       seal.Key
	Outside   []*Outside
	PublicURL string
	Now       func() time.Time
}

// An Authority issues, revokes and judges users' certificates. It is safe for concurrent use.
type Authority struct {
	Config
	listing sync.Mutex
	list    cachedList
}

// HasGood reports whether a user has a certificate to sign in with.
func (a *Authority) HasGood(tx *store.Tx, userID string) bool {
	return slices.ContainsFunc(Of(tx, userID), func(c *Certificate) bool { return c.State(a.Now()) == "good" })
}

// Revoke ends one of a user's certificates for good, with its sessions.
func (a *Authority) Revoke(tx *store.Tx, userID, fingerprint string) error {
	c := certificates.Get(tx, strings.ToLower(strings.ReplaceAll(strings.TrimSpace(fingerprint), ":", "")))
	if c == nil || c.UserID != userID {
		return fault.New(fault.NotFound, "the user has no certificate with the SHA-256 fingerprint %.100q", fingerprint)
	}
	c.RevokedAt = cmp.Or(c.RevokedAt, a.Now().UTC())
	certificates.Put(tx, c)
	tx.Next(crlCounter)
	cert := c.Parsed()
	a.Sessions.EndCredential(tx, credential(cert.RawIssuer, cert.SerialNumber))
	return nil
}

// Reconcile revokes a deleted user's certificates. Those of a disabled one are suspended as the list is made.
func (a *Authority) Reconcile(tx *store.Tx, change identity.Change) {
	for _, c := range Of(tx, change.UserID) {
		if tx.Next(crlCounter); identity.UserByID(tx, c.UserID) == nil {
			_ = a.Revoke(tx, c.UserID, c.Fingerprint) // it was just found
		}
	}
}

// Sweep drops what has run out.
func (a *Authority) Sweep() error {
	return errors.Join(pruneCertificates(a.DB, a.Now()), pruneInvitations(a.DB, a.Now()))
}

// FollowLists acts on outside CAs' new lists. Each node reads its own files.
func (a *Authority) FollowLists() (err error) {
	for _, o := range a.Outside {
		err = errors.Join(err, a.follow(o))
	}
	return err
}
