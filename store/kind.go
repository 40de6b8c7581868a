package store

import (
	"encoding/json"
	"fmt"
	"iter"
	"maps"
	"runtime"
	"slices"
	"sync"
)

// A Kind is one kind of record, stored as JSON under the key that it names.
type Kind[T any] struct {
	bucket  string
	key     func(*T) string
	indexes []*Index[T]
}

// Declare describes a kind of record. Call it, and the index methods, before
// the Kind is used. The name and the key are part of the format.
func Declare[T any](name string, key func(*T) string) *Kind[T] {
	return &Kind[T]{bucket: name, key: key}
}

// Get returns a copy of the record, or nil if there is none.
func (k *Kind[T]) Get(tx *Tx, key string) *T {
	record, err := k.decode(key, tx.getRecord(Place{k.bucket, key}))
	tx.fail(err)
	return record
}

// Put writes the record and brings its index entries up to date.
func (k *Kind[T]) Put(tx *Tx, record *T) {
	value, err := json.Marshal(record)
	tx.fail(err)
	k.replace(tx, k.key(record), record, value)
}

// PutAll is Put for very many records, each with a key of its own. It writes in key order, since
// bbolt takes quadratic time over one transaction's scattered keys.
func (k *Kind[T]) PutAll(tx *Tx, records []*T) {
	tx.buffered = map[location][]byte{}
	for _, record := range records {
		k.Put(tx, record)
	}
	writes := tx.buffered
	tx.buffered = nil
	for _, at := range slices.SortedFunc(maps.Keys(writes), compareLocations) {
		tx.set(at.bucket, at.key, writes[at])
	}
	for _, index := range k.indexes {
		for _, record := range records {
			index.checkUnique(tx, record)
		}
	}
}

// Delete removes the record, if there is one.
func (k *Kind[T]) Delete(tx *Tx, key string) { k.replace(tx, key, nil, nil) }

func (k *Kind[T]) replace(tx *Tx, key string, record *T, value []byte) {
	if len(k.indexes) > 0 {
		old := k.Get(tx, key)
		for _, index := range k.indexes {
			index.update(tx, key, old, record)
		}
	}
	tx.setRecord(Place{k.bucket, key}, value)
}

// Scan yields, in key order, the records whose keys have the prefix and come
// after the given key. The loop may change or delete the record it is on.
func (k *Kind[T]) Scan(tx *Tx, prefix, after string) iter.Seq[*T] {
	return func(yield func(*T) bool) {
		for e := range tx.scan(k.bucket, prefix, after) {
			record, err := k.decodeEntry(tx, e)
			if err != nil {
				tx.fail(err)
				return
			}
			if record != nil && !yield(record) {
				return
			}
		}
	}
}

// Mirror keeps a copy in memory up to date. It calls apply for every record
// now, and then for each committed change, in order and before that Update
// returns; a deleted record is nil. apply must not call the Store.
func (k *Kind[T]) Mirror(s *Store, apply func(key string, record *T) error) error {
	mirror := func(key string, value []byte) error {
		record, err := k.decode(key, value)
		if err != nil {
			return err
		}
		return apply(key, record)
	}
	s.committing.Lock()
	defer s.committing.Unlock()
	s.mirrors[k.bucket] = append(s.mirrors[k.bucket], mirror)
	return s.view(func(tx *Tx) error {
		var batch []entry
		for e := range tx.scan(k.bucket, "", "") {
			batch = append(batch, e)
			if len(batch) == 4096 {
				tx.fail(k.load(tx, batch, apply))
				batch = batch[:0]
			}
		}
		return k.load(tx, batch, apply)
	})
}

// load decodes on every processor: that is most of the time that a start takes.
func (k *Kind[T]) load(tx *Tx, batch []entry, apply func(string, *T) error) error {
	records := make([]*T, len(batch))
	failures := make([]error, len(batch))
	var workers sync.WaitGroup
	share := len(batch)/runtime.GOMAXPROCS(0) + 1
	for from := 0; from < len(batch); from += share {
		workers.Go(func() {
			for i := from; i < min(from+share, len(batch)); i++ {
				records[i], failures[i] = k.decodeEntry(tx, batch[i])
			}
		})
	}
	workers.Wait()
	for i, e := range batch {
		if failures[i] != nil {
			return failures[i]
		}
		if records[i] == nil {
			continue
		}
		if err := apply(e.key, records[i]); err != nil {
			return err
		}
	}
	return nil
}

// decodeEntry returns nil for a forged record. It changes nothing in tx, so goroutines may share that.
func (k *Kind[T]) decodeEntry(tx *Tx, e entry) (*T, error) {
	return k.decode(e.key, tx.genuine(Place{k.bucket, e.key}, e.value))
}

func (k *Kind[T]) decode(key string, value []byte) (*T, error) {
	if value == nil {
		return nil, nil
	}
	record := new(T)
	if err := json.Unmarshal(value, record); err != nil {
		return nil, fmt.Errorf("%w: record %q of %s: %w", ErrDamaged, key, k.bucket, err)
	}
	return record, nil
}
