package cert

import (
	"crypto/rand"
	"crypto/x509"
	"math/big"
	"time"

	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/store"
)

// These are the reasons of RFC 5280, section 5.3.1.
const (
	ceasedOperation = 5
	onHold          = 6
)

type cachedList struct {
	der     []byte
	changes uint64
	madeAt  time.Time
}

// ErrNoSuchRoot means that no root has the ID, or that its certificates have all expired.
var ErrNoSuchRoot = fault.New(fault.NotFound, "the built-in CA has no such root")

// RevocationList returns the list of one of the built-in CA's roots, in DER. It is good for a day, and is made anew
// hourly and after each change. The empty ID means the hub's first root, or the present one once that is gone.
func (a *Authority) RevocationList(rootID string) ([]byte, error) {
	record, err := a.loadRoots()
	if err != nil {
		return nil, err
	}
	for _, issuer := range record.all() {
		if issuer.ID == rootID {
			return a.listOf(issuer)
		}
	}
	if rootID == "" {
		return a.listOf(&record.root)
	}
	return nil, ErrNoSuchRoot
}

func (a *Authority) listOf(issuer *root) ([]byte, error) {
	key, err := a.keyOf(issuer)
	if err != nil {
		return nil, err
	}
	a.listing.Lock()
	defer a.listing.Unlock()
	now := a.cfg.Now()
	list := &x509.RevocationList{
		Number:     big.NewInt(now.UnixMicro()),
		ThisUpdate: now.Add(-time.Minute),
		NextUpdate: now.Add(24 * time.Hour),
	}
	cached := a.lists[issuer.ID]
	var changes uint64
	var current bool
	err = a.cfg.DB.View(func(tx *store.Tx) error {
		changes = tx.Last(crlCounter)
		current = cached.changes == changes && now.Sub(cached.madeAt).Abs() < time.Hour
		if !current {
			list.RevokedCertificateEntries = listEntries(tx, issuer, now, list.ThisUpdate)
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	if current {
		return cached.der, nil
	}
	der, err := x509.CreateRevocationList(rand.Reader, list, issuer.parsed(), key)
	if err != nil {
		return nil, err
	}
	a.lists[issuer.ID] = cachedList{der: der, changes: changes, madeAt: now}
	return der, nil
}

// listEntries puts the certificates of a user who is not active on hold, since they may be enabled again.
func listEntries(tx *store.Tx, issuer *root, now, heldSince time.Time) (entries []x509.RevocationListEntry) {
	for _, c := range certificatesByCredential.Scan(tx, issuer.credentialPrefix(), "") {
		entry := x509.RevocationListEntry{RevocationTime: c.RevokedAt, ReasonCode: ceasedOperation}
		if c.RevokedAt.IsZero() {
			if identity.UserByID(tx, c.UserID).Active(now) {
				continue
			}
			entry = x509.RevocationListEntry{RevocationTime: heldSince, ReasonCode: onHold}
		}
		entry.SerialNumber = c.Parsed().SerialNumber
		entries = append(entries, entry)
	}
	return entries
}
