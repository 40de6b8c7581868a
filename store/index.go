package store

import (
	"fmt"
	"iter"
	"slices"
	"strings"
	"time"
)

// An Index finds records by values other than their key.
type Index[T any] struct {
	kind   *Kind[T]
	bucket string
	unique bool
	values func(*T) []string
}

// Index declares an index. A record has any number of values in it; empty ones are left out.
func (k *Kind[T]) Index(name string, values func(*T) []string) *Index[T] {
	index := &Index[T]{kind: k, bucket: k.bucket + "." + name, values: values}
	k.indexes = append(k.indexes, index)
	return index
}

// Unique declares an index in which no two records share a value. A write that
// would break that fails its transaction with ErrConflict.
func (k *Kind[T]) Unique(name string, value func(*T) string) *Index[T] {
	index := k.Index(name, func(record *T) []string { return []string{value(record)} })
	index.unique = true
	return index
}

// Get returns the first record with the value, or nil.
func (x *Index[T]) Get(tx *Tx, value string) *T {
	for record := range x.All(tx, value) {
		return record
	}
	return nil
}

// All yields the records with exactly this value.
func (x *Index[T]) All(tx *Tx, value string) iter.Seq[*T] {
	return func(yield func(*T) bool) {
		for position, record := range x.Scan(tx, value+"\x00", "") {
			// A longer value can share the prefix if it holds the separator.
			if position == indexKey(value, x.kind.key(record)) && !yield(record) {
				return
			}
		}
	}
}

// Scan yields, in order of value, the records with a value that has the prefix.
// With each comes a position, which as after resumes behind it.
func (x *Index[T]) Scan(tx *Tx, prefix, after string) iter.Seq2[string, *T] {
	return func(yield func(string, *T) bool) {
		for e := range tx.scan(x.bucket, prefix, after) {
			if record := x.recordAt(tx, e); record != nil && !yield(e.key, record) {
				return
			}
		}
	}
}

// recordAt returns the record that an entry leads to, or nil. An entry has no MAC, so in an authenticated
// store it is believed only if the record bears it out.
func (x *Index[T]) recordAt(tx *Tx, e entry) *T {
	record := x.kind.Get(tx, string(e.value))
	if record == nil || tx.guard == nil || x.bearsOut(record, e.key) {
		return record
	}
	stillForged := func(tx *Tx) bool {
		now := x.kind.Get(tx, string(tx.get(x.bucket, e.key)))
		return now != nil && !x.bearsOut(now, e.key)
	}
	tx.guard.Report(Forgery{Place: Place{x.bucket, e.key}, entryIsForged: stillForged})
	return nil
}

func (x *Index[T]) bearsOut(record *T, position string) bool {
	value, found := strings.CutSuffix(position, indexKey("", x.kind.key(record)))
	return found && slices.Contains(x.values(record), value)
}

func indexKey(value, key string) string { return value + "\x00" + key }

func (x *Index[T]) update(tx *Tx, key string, old, record *T) {
	var had, has []string
	if old != nil {
		had = x.values(old)
	}
	if record != nil {
		has = x.values(record)
	}
	for _, value := range had {
		if !slices.Contains(has, value) {
			tx.set(x.bucket, indexKey(value, key), nil)
		}
	}
	for _, value := range has {
		if value == "" || slices.Contains(had, value) {
			continue
		}
		if x.unique && tx.buffered == nil && x.Get(tx, value) != nil {
			tx.fail(fmt.Errorf("%w in %s", ErrConflict, x.bucket))
		}
		tx.set(x.bucket, indexKey(value, key), []byte(key))
	}
}

// checkUnique is for PutAll, whose buffered writes update could not see.
func (x *Index[T]) checkUnique(tx *Tx, record *T) {
	if !x.unique {
		return
	}
	value := x.values(record)[0]
	if value == "" {
		return
	}
	for e := range tx.scan(x.bucket, value+"\x00", "") {
		isOthers := e.key == indexKey(value, string(e.value)) && string(e.value) != x.kind.key(record)
		if isOthers && x.recordAt(tx, e) != nil {
			tx.fail(fmt.Errorf("%w in %s", ErrConflict, x.bucket))
		}
	}
}

// Expiring declares when a record may be dropped, and returns the function that
// drops those that are due. Readers must still check the time for themselves.
func (k *Kind[T]) Expiring(at func(*T) time.Time) (prune func(s *Store, now time.Time) error) {
	const perCommit = 1000
	index := k.Index("expiry", func(record *T) []string {
		return []string{fmt.Sprintf("%012x", at(record).Unix())}
	})
	return func(s *Store, now time.Time) error {
		for dropped := perCommit; dropped == perCommit; {
			dropped = 0
			err := s.Update(func(tx *Tx) error {
				for _, record := range index.Scan(tx, "", "") {
					if dropped == perCommit || at(record).Unix() >= now.Unix() {
						break
					}
					k.Delete(tx, k.key(record))
					dropped++
				}
				return nil
			})
			if err != nil {
				return err
			}
		}
		return nil
	}
}
