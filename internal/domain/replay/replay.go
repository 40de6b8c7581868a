// Package replay remembers what may be used only once. It is in the store, so a restart forgets nothing.
package replay

import (
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"time"

	"github.com/signhub/signhub/store"
)

type spent struct {
	Hash  string    `json:"hash"`
	Until time.Time `json:"until"`
}

var (
	nonces = store.Declare("nonces", func(s *spent) string { return s.Hash })
	prune  = nonces.Expiring(func(s *spent) time.Time { return s.Until })
)

// Spend reports whether the nonce is new in its scope. It is then refused until the given time at least.
func Spend(tx *store.Tx, scope string, nonce []byte, until time.Time) bool {
	sum := sha256.Sum256(append([]byte(scope+"\x00"), nonce...))
	record := &spent{Hash: base64.RawURLEncoding.EncodeToString(sum[:]), Until: until.UTC()}
	if nonces.Get(tx, record.Hash) != nil {
		return false
	}
	nonces.Put(tx, record)
	return true
}

// Sweep drops the nonces whose time has passed.
func Sweep(db *store.Store, now time.Time) error { return prune(db, now) }

// ErrSpent means that a nonce has been seen before.
var ErrSpent = errors.New("the nonce has been used before")

// A Guard spends nonces for a caller that has no transaction of its own.
type Guard struct {
	db  *store.Store
	now func() time.Time
}

// NewGuard returns a Guard.
func NewGuard(db *store.Store, now func() time.Time) *Guard { return &Guard{db: db, now: now} }

// Spend remembers the nonces for the given time at least. If any is not new in its scope,
// it spends none and returns ErrSpent.
func (g *Guard) Spend(scope string, remember time.Duration, nonces ...[]byte) error {
	if len(nonces) == 0 {
		return nil
	}
	return g.db.Update(func(tx *store.Tx) error {
		for _, nonce := range nonces {
			if !Spend(tx, scope, nonce, g.now().Add(remember)) {
				return ErrSpent
			}
		}
		return nil
	})
}
