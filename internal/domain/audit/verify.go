package audit

import (
	"cmp"
	"crypto/hmac"
	"encoding/hex"
	"errors"
	"fmt"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/store"
)

// perTransaction keeps a walk of the whole log from holding up the store.
const perTransaction = 2000

// A Verdict is what Verify found. Problem is empty if the chain is whole.
type Verdict struct {
	First, Last uint64
	// LastMAC, kept elsewhere, shows later that the store was not put back to an earlier state.
	LastMAC string
	Problem string
}

// Verify checks every entry that is kept.
func (l *Log) Verify(by actor.Actor) (v Verdict, err error) {
	if err := by.RequireAny(); err != nil {
		return v, err
	}
	var at uint64
	var previous []byte
	for done := false; !done && v.Problem == "" && err == nil; {
		err = l.DB.View(func(tx *store.Tx) error {
			h := l.head(tx)
			if at <= h.Pruned {
				at, previous = h.Pruned, h.PrunedMAC
			}
			v = Verdict{h.Pruned + 1, h.Last, hex.EncodeToString(h.LastMAC), h.Damage}
			for end := min(h.Last, at+perTransaction); at < end && v.Problem == ""; at++ {
				previous, v.Problem = l.check(entries.Get(tx, entryKey(at+1)), at+1, previous)
			}
			if done = at >= h.Last; done && v.Problem == "" && !hmac.Equal(previous, h.LastMAC) {
				v.Problem = "the last entry is not the one that the head names"
			}
			return nil
		})
	}
	if errors.Is(err, store.ErrDamaged) {
		v.Problem, err = err.Error(), nil
	}
	return v, err
}

func (l *Log) check(e *Entry, number uint64, previous []byte) (mac []byte, problem string) {
	switch {
	case e == nil:
		return nil, fmt.Sprintf("entry %d was removed", number)
	case e.Number != number || !hmac.Equal(e.MAC, l.entryMAC(previous, *e)):
		return e.MAC, fmt.Sprintf("entry %d was altered", number)
	}
	return e.MAC, ""
}

// prune drops the oldest entries that the policy no longer keeps, and remembers any damage among them.
func (l *Log) prune(tx *store.Tx) {
	h, rules := l.head(tx), l.Policy.Current().Audit
	before := h.Pruned
	for h.Pruned < min(h.Last, before+perTransaction) {
		e := entries.Get(tx, entryKey(h.Pruned+1))
		if e != nil && l.Now().Sub(e.At) < rules.Retention && h.Last-h.Pruned <= uint64(rules.MaxEntries) { //nolint:gosec // the policy keeps it positive
			break
		}
		mac, problem := l.check(e, h.Pruned+1, h.PrunedMAC)
		h.Pruned, h.PrunedMAC, h.Damage = h.Pruned+1, mac, cmp.Or(h.Damage, problem)
		entries.Delete(tx, entryKey(h.Pruned))
	}
	if h.Pruned > before {
		l.save(tx, h)
	}
}

// Sweep applies the retention policy, and sums up a flood of failures that has passed.
func (l *Log) Sweep() error {
	return errors.Join(pruneHours(l.DB, l.Now()), l.DB.Update(func(tx *store.Tx) error {
		l.prune(tx)
		l.sumUpFlood(tx)
		return nil
	}))
}
