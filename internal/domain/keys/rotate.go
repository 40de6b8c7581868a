package keys

import (
	"slices"
	"time"

	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/store"
)

// maxGenerations bounds the keys that a forged cookie is tried against.
const maxGenerations = 16

// Rotate makes new keys, and returns the write that puts them in use. The present ones are kept
// until the given time; if that is not after now, all earlier ones go at once.
func (k *Keyring) Rotate(now, keepUntil time.Time) (func(*store.Tx) error, error) {
	next, err := k.generate(now)
	return func(tx *store.Tx) error {
		ring := rings.Get(tx, ringKey)
		if ring == nil || !keepUntil.After(now) {
			ring = &ringRecord{}
		} else {
			ring.Generations[0].KeepUntil = keepUntil.UTC()
		}
		if len(ring.Generations) == maxGenerations {
			return fault.New(fault.Conflict, "%d earlier keys are still in use; wait until one is dropped", maxGenerations-1)
		}
		ring.Generations = slices.Insert(ring.Generations, 0, next)
		rings.Put(tx, ring)
		return nil
	}, err
}

// Sweep drops the generations whose time has passed.
func (k *Keyring) Sweep(db *store.Store, now time.Time) error {
	over := func(until time.Time) bool { return !until.IsZero() && now.After(until) }
	if !slices.ContainsFunc(k.All(), func(g Generation) bool { return over(g.KeepUntil) }) {
		return nil
	}
	return db.Update(func(tx *store.Tx) error {
		if ring := rings.Get(tx, ringKey); ring != nil {
			ring.Generations = slices.DeleteFunc(ring.Generations, func(g generationRecord) bool { return over(g.KeepUntil) })
			rings.Put(tx, ring)
		}
		return nil
	})
}
