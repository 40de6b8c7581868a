package store

import (
	"bytes"
	"context"
	"sync"

	"go.etcd.io/bbolt"
)

type boltEngine struct {
	db    *bbolt.DB
	locks sync.Map
}

func (e *boltEngine) view(fn func(engineTx) error) error {
	return e.db.View(func(tx *bbolt.Tx) error { return fn(boltTx{tx}) })
}

func (e *boltEngine) update(fn func(engineTx) ([]change, error)) error {
	return e.db.Update(func(tx *bbolt.Tx) error {
		_, err := fn(boltTx{tx})
		return err
	})
}

// Only one process has the file open, so there are no others to wait for or to follow.
func (*boltEngine) reserve() error                           { return nil }
func (*boltEngine) follow(sync.Locker, func([]change) error) {}
func (*boltEngine) refresh() error                           { return nil }
func (*boltEngine) fresh() bool                              { return true }

func (e *boltEngine) lock(ctx context.Context, name string) (context.Context, func(), error) {
	if _, held := e.locks.LoadOrStore(name, nil); held {
		return nil, nil, nil
	}
	return ctx, func() { e.locks.Delete(name) }, nil
}

func (e *boltEngine) close() error { return e.db.Close() }

// boltTx makes a bucket at its first write; a missing one reads as empty.
type boltTx struct{ tx *bbolt.Tx }

func (t boltTx) get(bucket, key string) ([]byte, error) {
	if b := t.tx.Bucket([]byte(bucket)); b != nil {
		return b.Get([]byte(key)), nil
	}
	return nil, nil
}

func (t boltTx) put(bucket, key string, value []byte) error {
	b, err := t.tx.CreateBucketIfNotExists([]byte(bucket))
	if err != nil {
		return err
	}
	return b.Put([]byte(key), value)
}

func (t boltTx) delete(bucket, key string) error {
	if b := t.tx.Bucket([]byte(bucket)); b != nil {
		return b.Delete([]byte(key))
	}
	return nil
}

func (t boltTx) buckets() (names []string, err error) {
	err = t.tx.ForEach(func(name []byte, _ *bbolt.Bucket) error {
		names = append(names, string(name))
		return nil
	})
	return names, err
}

func (t boltTx) scan(bucket, prefix, from string, limit int) ([]entry, error) {
	b := t.tx.Bucket([]byte(bucket))
	if b == nil {
		return nil, nil
	}
	var page []entry
	want := []byte(prefix)
	cursor := b.Cursor()
	key, value := cursor.Seek([]byte(from))
	for key != nil && bytes.HasPrefix(key, want) && len(page) < limit {
		page = append(page, entry{string(key), value})
		key, value = cursor.Next()
	}
	return page, nil
}
