package cert

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/audit"
	"github.com/signhub/signhub/internal/sys/certfile"
	"github.com/signhub/signhub/store"
)

// perTransaction is how many certificates are retired at a time.
const perTransaction = 200

// Rotate gives the built-in CA a new key and root. The earlier roots are trusted until their certificates have
// expired, unless dropOld says that they have leaked. Those are then refused at once, and revoked before
// Rotate returns. If it is cut short, TendRoots finishes it.
func (a *Authority) Rotate(ctx context.Context, by actor.Actor, dropOld bool) error {
	if err := by.Require(actor.SecurityAdmin); err != nil {
		return err
	}
	if err := by.RequireFresh("a change of the CA's key"); err != nil {
		return err
	}
	id := newRootName()
	der, key, err := a.makeRoot(id)
	if err != nil {
		return err
	}
	next := root{ID: id, DER: der}
	detail := "the earlier roots are kept until their certificates expire"
	if dropOld {
		detail = "the earlier roots are dropped, and their certificates are revoked"
	}
	entry := audit.By(by, "key.rotate_ca", certfile.Fingerprint(next.parsed()), detail)
	err = a.cfg.DB.Update(func(tx *store.Tx) error {
		// Sealing here keeps a rotation of the master key from passing it by.
		next.SealedKey = a.cfg.Key.Seal(key, string(der))
		roots.Put(tx, succeed(roots.Get(tx, rootKey), next, dropOld))
		tx.Next(crlCounter)
		a.cfg.Audit.Record(tx, entry)
		return nil
	})
	if err != nil {
		return err
	}
	if err := a.TendRoots(ctx); err != nil {
		return fmt.Errorf("the new root is in use, and the hub will go on retiring the earlier ones: %w", err)
	}
	return nil
}

// succeed puts next before the roots of a record, which may be nil.
func succeed(before *rootRecord, next root, dropOld bool) *rootRecord {
	after := &rootRecord{root: next}
	if before != nil {
		after.Earlier = before.all()
	}
	for _, earlier := range after.Earlier {
		if dropOld && !earlier.Dropped {
			earlier.Dropped = true
			earlier.KeepUntil = time.Time{}
		}
	}
	return after
}

// TendRoots finishes a rotation that was cut short, and destroys each earlier root whose certificates have all expired.
func (a *Authority) TendRoots(ctx context.Context) error {
	record, err := a.storedRoots()
	if err != nil || record == nil {
		return err
	}
	for _, earlier := range record.Earlier {
		if earlier.KeepUntil.IsZero() {
			if err := a.retire(ctx, earlier); err != nil {
				return err
			}
		}
	}
	isOver := func(r *root) bool { return !r.KeepUntil.IsZero() && a.cfg.Now().After(r.KeepUntil) }
	if !slices.ContainsFunc(record.Earlier, isOver) {
		return nil
	}
	return a.changeRoots(func(record *rootRecord) { record.Earlier = slices.DeleteFunc(record.Earlier, isOver) })
}

// retire finds when an earlier root's last certificate expires, and revokes them all if the root is dropped.
func (a *Authority) retire(ctx context.Context, earlier *root) error {
	last := a.cfg.Now()
	err := a.eachIssuedBy(ctx, earlier, func(tx *store.Tx, c *Certificate) {
		if c.NotAfter.After(last) {
			last = c.NotAfter
		}
		if earlier.Dropped && c.RevokedAt.IsZero() {
			a.revoke(tx, c)
		}
	})
	if err != nil {
		return err
	}
	return a.changeRoots(func(record *rootRecord) {
		for _, stored := range record.Earlier {
			// One that has been dropped meanwhile must be gone through again.
			if stored.ID == earlier.ID && stored.Dropped == earlier.Dropped {
				stored.KeepUntil = last.UTC()
			}
		}
	})
}

// eachIssuedBy visits a root's certificates in small transactions.
func (a *Authority) eachIssuedBy(ctx context.Context, issuer *root, visit func(*store.Tx, *Certificate)) error {
	prefix := issuer.credentialPrefix()
	after := ""
	for visited := perTransaction; visited == perTransaction; {
		if err := ctx.Err(); err != nil {
			return err
		}
		err := a.cfg.DB.Update(func(tx *store.Tx) error {
			var some []*Certificate
			for position, c := range certificatesByCredential.Scan(tx, prefix, after) {
				after = position
				some = append(some, c)
				if len(some) == perTransaction {
					break
				}
			}
			for _, c := range some {
				visit(tx, c)
			}
			visited = len(some)
			return nil
		})
		if err != nil {
			return err
		}
	}
	return nil
}

func (a *Authority) changeRoots(change func(*rootRecord)) error {
	return a.cfg.DB.Update(func(tx *store.Tx) error {
		if record := roots.Get(tx, rootKey); record != nil {
			change(record)
			roots.Put(tx, record)
		}
		return nil
	})
}
