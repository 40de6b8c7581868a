package store

import (
	"bytes"
	"errors"
	"iter"
	"slices"
	"strconv"
	"strings"
)

const sequenceBucket = "sequences"

// A Tx is one transaction. Its first failure sticks: later reads find nothing,
// later writes do nothing, and View or Update returns that failure whatever the
// callback says. So act on what was read only after they have returned nil.
type Tx struct {
	raw      engineTx
	writable bool
	changes  []change
	err      error
	// buffered takes the writes while PutAll runs.
	buffered map[location][]byte
	// guard is nil unless the store is authenticated.
	guard *guard
	keys  macKeys
}

// A location is where one value is kept.
type location struct{ bucket, key string }

func compareLocations(a, b location) int {
	if a.bucket != b.bucket {
		return strings.Compare(a.bucket, b.bucket)
	}
	return strings.Compare(a.key, b.key)
}

// change is one write. A nil value is an absent key.
type change struct {
	bucket, key   string
	before, after []byte
}

// Next advances the named counter and returns it. The first value is 1.
func (tx *Tx) Next(counter string) uint64 {
	next := tx.Last(counter) + 1
	tx.set(sequenceBucket, counter, strconv.AppendUint(nil, next, 10))
	return next
}

// Last returns what Next returned last, or 0.
func (tx *Tx) Last(counter string) uint64 {
	text := tx.get(sequenceBucket, counter)
	if text == nil {
		return 0
	}
	last, err := strconv.ParseUint(string(text), 10, 64)
	tx.fail(err)
	return last
}

func (tx *Tx) fail(err error) {
	if tx.err == nil {
		tx.err = err
	}
}

func (tx *Tx) outcome(callback error) error {
	if tx.err != nil {
		return tx.err
	}
	return callback
}

func (tx *Tx) get(bucket, key string) []byte {
	if tx.err != nil {
		return nil
	}
	value, err := tx.raw.get(bucket, key)
	if err != nil {
		tx.fail(unavailable(err))
		return nil
	}
	return value
}

// set writes value, or deletes the key if value is nil.
func (tx *Tx) set(bucket, key string, value []byte) {
	if !tx.writable {
		tx.fail(errors.New("write in a read-only transaction"))
	}
	if tx.buffered != nil {
		tx.buffered[location{bucket, key}] = value
		return
	}
	before := tx.get(bucket, key)
	if tx.err != nil || bytes.Equal(before, value) {
		return
	}
	tx.changes = append(tx.changes, change{bucket, key, before, value})
	if err := apply(tx.raw, bucket, key, value); err != nil {
		tx.fail(unavailable(err))
	}
}

func apply(raw engineTx, bucket, key string, value []byte) error {
	if value == nil {
		return raw.delete(bucket, key)
	}
	return raw.put(bucket, key, value)
}

// undo takes back this transaction's writes from a commit that it shares.
func (tx *Tx) undo() error {
	for _, c := range slices.Backward(tx.changes) {
		if err := apply(tx.raw, c.bucket, c.key, c.before); err != nil {
			return err
		}
	}
	return nil
}

// scan yields the entries with the prefix whose keys come after the given one.
// It reads a page at a time, because deleting under a bbolt cursor skips keys.
func (tx *Tx) scan(bucket, prefix, after string) iter.Seq[entry] {
	return func(yield func(entry) bool) {
		from := max(prefix, after+"\x00")
		for size := 8; tx.err == nil; size = min(4*size, 512) {
			page, err := tx.raw.scan(bucket, prefix, from, size)
			if err != nil {
				tx.fail(unavailable(err))
				return
			}
			for _, e := range page {
				if tx.err != nil || !yield(e) {
					return
				}
			}
			if len(page) < size {
				return
			}
			from = page[size-1].key + "\x00"
		}
	}
}
