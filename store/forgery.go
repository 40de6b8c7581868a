package store

import (
	"context"
	"slices"
)

// perChunk bounds the transactions of a walk through every record.
const perChunk = 500

// A Forgery is a record that is not believed, or is missing though its witness notes it, or an index entry
// that its record does not bear out.
type Forgery struct {
	Place
	// entryIsForged is set for an index entry, which only its Index can judge.
	entryIsForged func(*Tx) bool
}

// Stands reports whether the place still holds a forgery. It may have been written over since.
func (f Forgery) Stands(tx *Tx) bool {
	if f.entryIsForged != nil {
		return f.entryIsForged(tx)
	}
	if !tx.guard.covers(f.Kind) || tx.believed(f.Place) != nil {
		return false
	}
	return tx.get(f.Kind, f.Key) != nil || tx.isWitnessed(f.Place)
}

// Discard deletes a forgery that still stands, and its witness's note. It reports whether there was one.
func (f Forgery) Discard(tx *Tx) bool {
	if !f.Stands(tx) {
		return false
	}
	tx.setRecord(f.Place, nil)
	return true
}

// FindForgeries reads every record of an authenticated store, so that each forged or missing one is reported.
func (s *Store) FindForgeries(ctx context.Context) error {
	return s.walk(ctx, s.view, func(tx *Tx, at Place, value []byte) {
		if tx.genuine(at, value) == nil {
			return
		}
		for kind, key := range tx.notesOf(at) {
			noted := Forgery{Place: Place{kind, key}}
			if noted.Stands(tx) {
				tx.guard.Report(noted)
			}
		}
	})
}

// RenewMACs puts every record that is believed under the current key, in small transactions. It leaves forged
// ones as they are. After a failure it can be called again, and does not repeat its writes.
func (s *Store) RenewMACs(ctx context.Context) error {
	return s.walk(ctx, s.Update, func(tx *Tx, at Place, value []byte) {
		if madeWith(tx.keys.current, at, value) {
			tx.note(at, true)
			return
		}
		if record := tx.genuine(at, value); record != nil {
			tx.setRecord(at, record)
		}
	})
}

// walk visits every value that carries a MAC. The visit may write only that value and its witness.
func (s *Store) walk(ctx context.Context, transact func(func(*Tx) error) error, visit func(*Tx, Place, []byte)) error {
	var buckets []string
	err := s.View(func(tx *Tx) (err error) {
		buckets, err = tx.raw.buckets()
		buckets = slices.DeleteFunc(buckets, func(bucket string) bool { return !tx.guard.covers(bucket) })
		return err
	})
	if err != nil {
		return err
	}
	for _, bucket := range buckets {
		if err := walkBucket(ctx, bucket, transact, visit); err != nil {
			return err
		}
	}
	return nil
}

func walkBucket(
	ctx context.Context, bucket string, transact func(func(*Tx) error) error, visit func(*Tx, Place, []byte),
) error {
	after := ""
	for visited := perChunk; visited == perChunk; {
		if err := ctx.Err(); err != nil {
			return err
		}
		visited = 0
		err := transact(func(tx *Tx) error {
			for e := range tx.scan(bucket, "", after) {
				visit(tx, Place{bucket, e.key}, e.value)
				after = e.key
				visited++
				if visited == perChunk {
					break
				}
			}
			return nil
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// Rewrite passes every record to change, in small transactions, and stores those for which it returns true.
// The change must leave the record's key alone.
func (k *Kind[T]) Rewrite(ctx context.Context, s *Store, change func(*T) bool) error {
	return walkBucket(ctx, k.bucket, s.Update, func(tx *Tx, at Place, value []byte) {
		record, err := k.decodeEntry(tx, entry{at.Key, value})
		tx.fail(err)
		if record != nil && change(record) {
			k.Put(tx, record)
		}
	})
}
