package store

import (
	"errors"
	"fmt"
	"runtime/debug"
)

// maxSharedWrites bounds how long the first writer of a commit waits for the rest.
const maxSharedWrites = 64

var errNothingToCommit = errors.New("nothing to commit")

type write struct {
	fn      func(*Tx) error
	changes []change
	err     error
	done    chan struct{}
}

// Update runs fn once, alone, and returns when its writes are durable and every
// mirror has seen them. If fn fails or panics, none of its writes are kept.
// Concurrent callers share a commit. fn must not call the Store.
func (s *Store) Update(fn func(*Tx) error) error {
	w := &write{fn: fn, done: make(chan struct{})}
	select {
	case s.writes <- w:
		<-w.done
		return w.err
	case <-s.closing:
		return unavailable(errors.New("it is closed"))
	}
}

func (s *Store) commitLoop() {
	defer close(s.stopped)
	for {
		select {
		case first := <-s.writes:
			s.commit(first)
		case <-s.closing:
			return
		}
	}
}

// commit runs first, and whichever writers queue up meanwhile, in one engine transaction.
func (s *Store) commit(first *write) {
	if err := s.engine.reserve(); err != nil {
		first.err = unavailable(err)
		close(first.done)
		return
	}
	s.committing.Lock()
	defer s.committing.Unlock()

	batch := []*write{first}
	err := s.engine.update(func(raw engineTx) ([]change, error) {
		var changes []change
		for i := 0; i < len(batch); i++ {
			if err := batch[i].run(raw, s.guard.Load()); err != nil {
				return nil, err
			}
			changes = append(changes, batch[i].changes...)
			if len(batch) < maxSharedWrites {
				select {
				case next := <-s.writes:
					batch = append(batch, next)
				default:
				}
			}
		}
		if changes == nil {
			return nil, errNothingToCommit
		}
		return changes, nil
	})
	failed := err != nil && !errors.Is(err, errNothingToCommit)
	if failed {
		s.failing.Store(!s.Shared()) // A shared store's lease already shows its failures.
	}
	for _, w := range batch {
		if failed {
			// This replaces a refusal too, which may rest on a neighbour's write that is now lost.
			w.err = unavailable(err)
		} else if w.err == nil {
			w.err = s.notify(w.changes)
		}
		close(w.done)
	}
}

// run returns an error only if the shared transaction cannot go on.
func (w *write) run(raw engineTx, g *guard) error {
	tx := &Tx{raw: raw, writable: true}
	tx.guardWith(g)
	w.err = tx.outcome(callGuarded(w.fn, tx))
	if w.err != nil {
		return tx.undo()
	}
	w.changes = tx.changes
	return nil
}

func callGuarded(fn func(*Tx) error, tx *Tx) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("panic in a transaction: %v\n%s", cause, debug.Stack())
		}
	}()
	return fn(tx)
}

func (s *Store) notify(changes []change) (err error) {
	g := s.guard.Load()
	for _, c := range changes {
		if keysErr := g.followKeys(c); keysErr != nil {
			return errors.Join(err, keysErr)
		}
		value, tell := g.follow(c)
		if !tell {
			continue
		}
		for _, mirror := range s.mirrors[c.bucket] {
			err = errors.Join(err, mirror(c.key, value))
		}
	}
	return err
}
