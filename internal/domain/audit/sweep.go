package audit

import (
	"cmp"
	"errors"

	"github.com/signhub/signhub/store"
)

// Sweep applies the retention policy, and sums up a flood of failures that has passed.
func (l *Log) Sweep() error {
	hoursErr := pruneHours(l.DB, l.Now())
	entriesErr := l.DB.Update(func(tx *store.Tx) error {
		l.prune(tx)
		l.recordFloods(tx)
		return nil
	})
	return errors.Join(hoursErr, entriesErr)
}

// prune drops the oldest entries that the policy no longer keeps, and remembers any damage among them.
func (l *Log) prune(tx *store.Tx) {
	h := l.head(tx)
	rules := l.Policy.Current().Audit
	maxEntries := uint64(rules.MaxEntries) //nolint:gosec // The policy keeps it positive.
	before := h.Pruned
	for h.Pruned < min(h.Last, before+perTransaction) {
		number := h.Pruned + 1
		e := entries.Get(tx, entryKey(number))
		recent := e != nil && l.Now().Sub(e.At) < rules.Retention
		if recent && h.Last-h.Pruned <= maxEntries {
			break
		}
		mac, problem := l.check(e, number, h.PrunedMAC)
		h.Pruned = number
		h.PrunedMAC = mac
		h.Damage = cmp.Or(h.Damage, problem)
		entries.Delete(tx, entryKey(number))
	}
	if h.Pruned > before {
		l.save(tx, h)
	}
}
