// Package store keeps the hub's records and runs transactions over them.
//
// Each kind of record is declared once, with [Declare]. An engine only has to
// be an ordered key-value store: indexes, the format version, shared commits
// and change notices are built on top of that here.
//
// The package is for the hub itself, and for tools that handle a store as a whole: see [Compact],
// [Store.Dump], [CheckDump], [Restore] and [Store.CopyToPostgres]. It is not a way into a hub's data.
// The hub's kinds of record and its migrations are internal, and a write that went round its rules
// would leave no audit entry. Use the Admin and Directory services for that. Nor is it meant as a
// general database: its design follows what the hub needs.
package store

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
)

var (
	// ErrUnavailable wraps every failure of the engine: a full disk, a failing
	// write, a closed store. The transaction was applied whole or not at all.
	ErrUnavailable = errors.New("the store is unavailable")
	// ErrDamaged means that a record cannot be read.
	ErrDamaged = errors.New("the store is damaged")
	// ErrConflict means that a write would have broken a unique index.
	ErrConflict = errors.New("the value is already taken")
)

// engine is an ordered key-value store with named buckets.
type engine interface {
	view(func(engineTx) error) error
	// reserve waits for this process's turn to update. An update must follow.
	reserve() error
	// update commits durably if the callback returns its changes and no error. Updates are serial.
	update(func(engineTx) ([]change, error)) error
	// follow has other processes' commits passed to notify, under the lock, until close.
	follow(committing sync.Locker, notify func([]change) error)
	// refresh returns once every commit that was answered before it can be seen here.
	refresh() error
	// fresh reports whether what can be seen here is at most maxStaleness old.
	fresh() bool
	// lock returns a nil unlock if someone else holds the name. The context ends if the lock is lost.
	lock(ctx context.Context, name string) (held context.Context, unlock func(), err error)
	close() error
}

// engineTx returns bytes that are good only until the transaction ends.
type engineTx interface {
	// get returns nil for a missing key.
	get(bucket, key string) ([]byte, error)
	put(bucket, key string, value []byte) error
	delete(bucket, key string) error
	buckets() ([]string, error)
	// scan returns up to limit entries with the prefix, in order, from the given key on.
	scan(bucket, prefix, from string, limit int) ([]entry, error)
}

type entry struct {
	key   string
	value []byte
}

// A Store is an open database. It is safe for concurrent use.
type Store struct {
	engine  engine
	writes  chan *write
	closing chan struct{}
	stopped chan struct{}
	close   func() error
	// broken is nil unless the store is shared.
	broken <-chan error

	// failing is set by a failed commit, and cleared by Ready: a small one may work while most do not.
	failing atomic.Bool

	// guard is nil until Authenticate is called.
	guard atomic.Pointer[guard]

	// committing spans a commit and its notices, so that mirrors see commits in order.
	committing sync.Mutex
	mirrors    map[string][]func(key string, value []byte) error
}

// Open opens the bbolt file at path, creating it if need be, and applies the
// migrations that it has not had yet. The format version is one more than the
// number of migrations.
func Open(path string, migrations ...func(*Tx) error) (*Store, error) {
	bolt, err := openBolt(path)
	if err != nil {
		return nil, err
	}
	s, err := start(bolt, migrations)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return s, nil
}

func start(e engine, migrations []func(*Tx) error) (*Store, error) {
	s := &Store{
		engine:  e,
		writes:  make(chan *write),
		closing: make(chan struct{}),
		stopped: make(chan struct{}),
		mirrors: map[string][]func(string, []byte) error{},
	}
	s.close = sync.OnceValue(func() error {
		close(s.closing)
		<-s.stopped
		return e.close()
	})
	e.follow(&s.committing, s.notify)
	go s.commitLoop()
	if err := s.Update(func(tx *Tx) error { return migrate(tx, migrations) }); err != nil {
		return nil, errors.Join(err, s.Close())
	}
	return s, nil
}

// Close waits for the commit under way and releases the database.
func (s *Store) Close() error { return s.close() }

// View runs fn on a consistent snapshot. Keep it short: bbolt cannot reuse
// pages while a reader is open.
func (s *Store) View(fn func(*Tx) error) error {
	if err := s.Refresh(); err != nil {
		return err
	}
	return s.view(fn)
}

// Shared reports whether other processes may be using the database too.
func (s *Store) Shared() bool { return s.broken != nil }

// Broken yields an error if this process can no longer follow the others, and must start again.
func (s *Store) Broken() <-chan error { return s.broken }

// Refresh brings the mirrors up to date with every commit that has been answered anywhere.
func (s *Store) Refresh() error {
	if err := s.engine.refresh(); err != nil {
		return unavailable(err)
	}
	return nil
}

// Fresh returns an error if the mirrors may be more than five seconds old. It costs no more than reading the clock.
func (s *Store) Fresh() error {
	if !s.engine.fresh() {
		return unavailable(errOutOfTouch)
	}
	return nil
}

func (s *Store) view(fn func(*Tx) error) error {
	var result error
	err := s.engine.view(func(raw engineTx) error {
		tx := &Tx{raw: raw}
		tx.guardWith(s.guard.Load())
		result = tx.outcome(fn(tx))
		return nil
	})
	if err != nil {
		return unavailable(err)
	}
	return result
}

// Ready returns an error unless the store can be used. After a failed commit it tries another, large
// enough that a full disk refuses it.
func (s *Store) Ready() error {
	if !s.failing.Load() {
		return s.View(func(*Tx) error { return nil })
	}
	for _, value := range [][]byte{bytes.Repeat([]byte("x"), 1<<20), nil} {
		err := s.Update(func(tx *Tx) error {
			tx.set(metaBucket, "probe", value)
			return nil
		})
		if err != nil {
			return err
		}
	}
	s.failing.Store(false)
	return nil
}

// Alone runs fn unless a job of that name is running on this database, and reports whether it did.
// fn must stop when its context ends.
func (s *Store) Alone(ctx context.Context, name string, fn func(context.Context) error) (ran bool, err error) {
	held, unlock, err := s.engine.lock(ctx, name)
	if err != nil {
		return false, unavailable(err)
	}
	if unlock == nil {
		return false, nil
	}
	defer unlock()
	return true, fn(held)
}

func unavailable(cause error) error { return fmt.Errorf("%w: %w", ErrUnavailable, cause) }
