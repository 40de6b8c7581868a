package audit

import (
	"context"
	"crypto/hmac"
	"encoding/hex"
	"errors"
	"fmt"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/store"
)

// perTransaction keeps a walk of the whole log from holding up the store.
const perTransaction = 2000

// newest is how many entries the doctor checks for itself.
const newest = 20_000

// A Verdict is what Verify found. Problem is empty if the chain is whole.
type Verdict struct {
	First, Last uint64
	// LastMAC, kept elsewhere, shows later that the store was not put back to an earlier state.
	LastMAC string
	Problem string
}

// A verification is a walk along the chain that spans several transactions.
type verification struct {
	Verdict
	// checked is the number of the last entry that was checked, and mac is its MAC.
	checked uint64
	mac     []byte
}

// Verify checks every entry that is kept. Damage is not an error: it is the Verdict's Problem.
func (l *Log) Verify(by actor.Actor) (Verdict, error) {
	if err := by.RequireAny(); err != nil {
		return Verdict{}, err
	}
	return l.verifyAll(context.Background())
}

// Patrol checks the whole chain, so that the doctor can tell of damage to old entries without reading them.
func (l *Log) Patrol(ctx context.Context) error {
	verdict, err := l.verifyAll(ctx)
	if verdict.Problem != "" {
		l.Logger.Error("the audit log has been tampered with", "problem", verdict.Problem)
	}
	return err
}

func (l *Log) verifyAll(ctx context.Context) (Verdict, error) {
	verdict, err := l.verifyFrom(ctx, verification{})
	switch {
	case verdict.Problem != "":
		l.damage.Store(&verdict.Problem)
	case err == nil:
		l.damage.Store(nil)
	}
	return verdict, err
}

// knownDamage checks only the newest entries, which is quick. For the others it relies on the last whole walk.
func (l *Log) knownDamage(ctx context.Context) (problem string, err error) {
	if found := l.damage.Load(); found != nil {
		return *found, nil
	}
	var v verification
	err = l.DB.View(func(tx *store.Tx) error {
		if h := l.head(tx); h.kept() > newest {
			v.checked = h.Last - newest
			v.mac = macOf(tx, h, v.checked)
		}
		return nil
	})
	if err != nil {
		return "", err
	}
	verdict, err := l.verifyFrom(ctx, v)
	return verdict.Problem, err
}

// macOf returns the MAC that the entry after a number covers, or nil if that cannot be had.
func macOf(tx *store.Tx, h *head, number uint64) []byte {
	if number == h.Pruned {
		return h.PrunedMAC
	}
	if e := entries.Get(tx, entryKey(number)); e != nil {
		return e.MAC
	}
	return nil
}

func (l *Log) verifyFrom(ctx context.Context, v verification) (Verdict, error) {
	for {
		if err := ctx.Err(); err != nil {
			return v.Verdict, err
		}
		err := l.DB.View(func(tx *store.Tx) error {
			l.verifyBatch(tx, &v)
			return nil
		})
		if errors.Is(err, store.ErrDamaged) {
			v.Problem = err.Error()
			return v.Verdict, nil
		}
		if err != nil || v.Problem != "" || v.checked >= v.Last {
			return v.Verdict, err
		}
	}
}

// verifyBatch reads the head afresh, because entries may have been added or pruned since the last batch.
func (l *Log) verifyBatch(tx *store.Tx, v *verification) {
	h := l.head(tx)
	v.Verdict = Verdict{First: h.Pruned + 1, Last: h.Last, LastMAC: hex.EncodeToString(h.LastMAC), Problem: h.Damage}
	if v.checked <= h.Pruned {
		v.checked = h.Pruned
		v.mac = h.PrunedMAC
	}
	end := min(h.Last, v.checked+perTransaction)
	for v.checked < end && v.Problem == "" {
		v.checked++
		e := entries.Get(tx, entryKey(v.checked))
		v.mac, v.Problem = l.check(e, v.checked, v.mac)
	}
	if v.checked >= h.Last && v.Problem == "" && !hmac.Equal(v.mac, h.LastMAC) {
		v.Problem = "the last entry is not the one that the head names"
	}
}

// check judges the entry, which may be nil, that was found under a number. It returns the MAC that the next one covers.
func (l *Log) check(e *Entry, number uint64, previous []byte) (mac []byte, problem string) {
	switch {
	case e == nil:
		return nil, fmt.Sprintf("entry %d was removed", number)
	case e.Number != number || !l.genuine(e.MAC, entryText(previous, *e)):
		return e.MAC, fmt.Sprintf("entry %d was altered", number)
	}
	return e.MAC, ""
}
