package cert

import (
	"crypto/rand"
	"crypto/x509"
	"math/big"
	"time"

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

// RevocationList returns the built-in CA's list, in DER. It is good for a day, and is made anew hourly
// and after each change.
func (a *Authority) RevocationList() ([]byte, error) {
	root, key, err := a.root()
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
	var changes uint64
	var current bool
	err = a.cfg.DB.View(func(tx *store.Tx) error {
		changes = tx.Last(crlCounter)
		current = a.list.changes == changes && now.Sub(a.list.madeAt).Abs() < time.Hour
		if !current {
			list.RevokedCertificateEntries = listEntries(tx, now, list.ThisUpdate)
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	if current {
		return a.list.der, nil
	}
	der, err := x509.CreateRevocationList(rand.Reader, list, root, key)
	if err != nil {
		return nil, err
	}
	a.list = cachedList{der: der, changes: changes, madeAt: now}
	return der, nil
}

// listEntries puts the certificates of a user who is not active on hold, since they may be enabled again.
func listEntries(tx *store.Tx, now, heldSince time.Time) (entries []x509.RevocationListEntry) {
	for c := range certificates.Scan(tx, "", "") {
		if !c.Own {
			continue
		}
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
