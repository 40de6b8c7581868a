package store

import (
	"bytes"
	"errors"
	"fmt"
	"time"

	"go.etcd.io/bbolt"
	bolterrors "go.etcd.io/bbolt/errors"
)

const lockTimeout = 200 * time.Millisecond

type boltEngine struct{ db *bbolt.DB }

func openBolt(path string) (*boltEngine, error) {
	db, err := bbolt.Open(path, 0o600, &bbolt.Options{Timeout: lockTimeout, FreelistType: bbolt.FreelistMapType})
	if errors.Is(err, bolterrors.ErrTimeout) {
		return nil, fmt.Errorf("%s is in use by another signhub process; stop that one, or use another data folder", path)
	}
	if err != nil {
		return nil, fmt.Errorf("opening %s: %w", path, err)
	}
	return &boltEngine{db}, nil
}

func (e *boltEngine) view(fn func(engineTx) error) error {
	return e.db.View(func(tx *bbolt.Tx) error { return fn(boltTx{tx}) })
}

func (e *boltEngine) update(fn func(engineTx) error) error {
	return e.db.Update(func(tx *bbolt.Tx) error { return fn(boltTx{tx}) })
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

func (t boltTx) scan(bucket, prefix, from string, limit int) ([]entry, error) {
	b := t.tx.Bucket([]byte(bucket))
	if b == nil {
		return nil, nil
	}
	var page []entry
	cursor, want := b.Cursor(), []byte(prefix)
	for key, value := cursor.Seek([]byte(from)); key != nil && bytes.HasPrefix(key, want) && len(page) < limit; key, value = cursor.Next() {
		page = append(page, entry{string(key), value})
	}
	return page, nil
}
