package keys

import (
	"slices"
	"time"

	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/store"
)

// maxGenerations bounds the keys that a forged cookie is tried against.
const maxGenerations = 16

// Rotate makes new keys, and returns the write that puts them in use. Call it before that write's transaction begins.
// The present keys are kept until the given time; if that is not after now, all earlier ones go at once.
func (k *Keyring) Rotate(now, keepUntil time.Time, bits int) (func(*store.Tx) error, error) {
	next, err := generate(now, bits)
	if err != nil {
		return nil, err
	}
	return func(tx *store.Tx) error {
		r, kept, err := k.open(rings.Get(tx, ringKey))
		if err != nil {
			return err
		}
		kept[0].KeepUntil = keepUntil.UTC()
		if !keepUntil.After(now) {
			kept = nil
		}
		if len(kept) == maxGenerations {
			const format = "%d earlier keys are still in use; wait until one is dropped"
			return fault.New(fault.Conflict, format, maxGenerations-1)
		}
		rings.Put(tx, r.ring(slices.Insert(kept, 0, next)))
		return nil
	}, nil
}

// Sweep drops the generations whose time has passed.
func (k *Keyring) Sweep(db *store.Store, now time.Time) error {
	expired := func(keepUntil time.Time) bool { return !keepUntil.IsZero() && now.After(keepUntil) }
	if !slices.ContainsFunc(k.All(), func(g Generation) bool { return expired(g.KeepUntil) }) {
		return nil
	}
	return db.Update(func(tx *store.Tx) error {
		ring := rings.Get(tx, ringKey)
		if ring == nil {
			return nil
		}
		ring.Generations = slices.DeleteFunc(ring.Generations, func(g generationRecord) bool {
			return expired(g.KeepUntil)
		})
		rings.Put(tx, ring)
		return nil
	})
}
