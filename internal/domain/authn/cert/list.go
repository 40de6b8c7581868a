package cert

import (
	"cmp"
	"crypto/rand"
	"crypto/x509"
	"math/big"
	"time"

	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/store"
)

// The reasons of RFC 5280.
const ceasedOperation, onHold = 5, 6

type cachedList struct {
	der     []byte
	changes uint64
	madeAt  time.Time
}

// RevocationList returns the CA's, in DER. It is good for a day, and is made anew hourly and after each change.
func (a *Authority) RevocationList() (der []byte, err error) {
	root, key, err := a.root()
	if err != nil {
		return nil, err
	}
	a.listing.Lock()
	defer a.listing.Unlock()
	now := a.cfg.Now()
	err = a.cfg.DB.View(func(tx *store.Tx) error {
		changes := tx.Last(crlCounter)
		if a.list.changes == changes && now.Sub(a.list.madeAt).Abs() < time.Hour {
			return nil
		}
		list := &x509.RevocationList{Number: big.NewInt(now.UnixMicro()), ThisUpdate: now.Add(-time.Minute), NextUpdate: now.Add(24 * time.Hour)}
		for c := range certificates.Scan(tx, "", "") {
			if revoked := !c.RevokedAt.IsZero(); c.Own && (revoked || !identity.UserByID(tx, c.UserID).Active(now)) {
				list.RevokedCertificateEntries = append(list.RevokedCertificateEntries, x509.RevocationListEntry{
					SerialNumber: c.Parsed().SerialNumber, RevocationTime: cmp.Or(c.RevokedAt, list.ThisUpdate), ReasonCode: map[bool]int{true: ceasedOperation, false: onHold}[revoked],
				})
			}
		}
		made, err := x509.CreateRevocationList(rand.Reader, list, root, key)
		if err == nil {
			a.list = cachedList{made, changes, now}
		}
		return err
	})
	if err != nil {
		a.list = cachedList{}
	}
	return a.list.der, err
}
