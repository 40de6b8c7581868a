// Package replay remembers what may be used only once. It is in the store, so a restart forgets nothing.
package replay

import (
	"crypto/sha256"
	"encoding/base64"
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
	record := &spent{base64.RawURLEncoding.EncodeToString(sum[:]), until.UTC()}
	if nonces.Get(tx, record.Hash) != nil {
		return false
	}
	nonces.Put(tx, record)
	return true
}

// Sweep drops the nonces whose time has passed.
func Sweep(db *store.Store, now time.Time) error { return prune(db, now) }
