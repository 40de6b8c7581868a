package store

import (
	"bytes"
	"context"
	"errors"
	"sync"
	"time"

	"github.com/jackc/pgx/v5"
)

// followInterval bounds the delay after a notification that was missed.
const followInterval = 250 * time.Millisecond

var (
	errOutOfTouch = errors.New("this node has lost touch with the database")
	errDiverged   = errors.New("the database no longer has the commits that lead on from this node's copy: " +
		"the node was away too long, or the database was restored or replaced by a replica that was behind; " +
		"start the node again")
)

func (e *postgres) follow(committing sync.Locker, notify func([]change) error) {
	ctx, stop := context.WithCancel(context.Background())
	e.stop = stop
	e.committing = committing
	e.notify = notify
	_ = e.poll() // If this fails, the first transaction reports it.
	woken := make(chan struct{}, 1)
	// If polls go on failing, the lease runs out.
	e.running.Go(func() { repeat(ctx, woken, func() { _ = e.poll() }) })
	e.running.Go(func() { repeat(ctx, nil, func() { e.listen(ctx, woken) }) })
	e.running.Go(func() {
		repeat(ctx, nil, e.locks.check)
		e.locks.mu.Lock()
		defer e.locks.mu.Unlock()
		e.locks.drop()
	})
}

// repeat calls fn every followInterval, and whenever it is woken, until ctx ends.
func repeat(ctx context.Context, woken <-chan struct{}, fn func()) {
	tick := time.Tick(followInterval)
	for ctx.Err() == nil {
		fn()
		select {
		case <-ctx.Done():
		case <-tick:
		case <-woken:
		}
	}
}

// listen returns when its connection fails.
func (e *postgres) listen(ctx context.Context, woken chan<- struct{}) {
	conn, err := pgx.ConnectConfig(ctx, e.pool.Config().ConnConfig)
	if err != nil {
		return
	}
	defer func() { _ = conn.Close(ctx) }()
	_, err = conn.Exec(ctx, "LISTEN signhub")
	for err == nil {
		_, err = conn.WaitForNotification(ctx)
		select {
		case woken <- struct{}{}:
		default:
		}
	}
}

func (e *postgres) fresh() bool { return e.lease.valid() }

func (e *postgres) refresh() error {
	if !e.fresh() {
		return errOutOfTouch
	}
	return e.poll()
}

// poll takes no lock unless the copy is behind, which it never is within a transaction.
func (e *postgres) poll() error {
	before := *e.at.Load()
	began := time.Now()
	head, err := e.headQuery.ask(began, e.readHead)
	if err != nil {
		return err
	}
	if head.number <= before.number && head != before {
		return e.fail(errDiverged)
	}
	if head.number > e.at.Load().number {
		e.committing.Lock()
		err := e.catchUp(head)
		e.committing.Unlock()
		if err != nil {
			return err
		}
	}
	e.lease.extend(began)
	return nil
}

// readHead tries twice, because the pool's connections are dead after a restart of the database.
func (e *postgres) readHead() (head position, err error) {
	ctx, cancel := context.WithTimeout(context.Background(), maxStaleness)
	defer cancel()
	for range 2 {
		err = head.scan(e.pool.QueryRow(ctx, selectHead))
		if err == nil {
			break
		}
		e.pool.Reset()
	}
	return head, err
}

// A headQuery lets callers who arrive together share one answer.
type headQuery struct {
	mu    sync.Mutex
	began time.Time
	head  position
	err   error
}

func (q *headQuery) ask(arrived time.Time, read func() (position, error)) (position, error) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if !q.began.After(arrived) {
		q.began = time.Now()
		q.head, q.err = read()
	}
	return q.head, q.err
}

// catchUp applies the commits up to head. The caller holds committing.
func (e *postgres) catchUp(head position) error {
	for at := *e.at.Load(); at.number < head.number; at = *e.at.Load() {
		changes, next, err := e.readCommits(at, min(head.number, at.number+100))
		if err != nil {
			return err
		}
		if err := e.copyIn(changes); err != nil {
			return err
		}
		if err := e.notify(changes); err != nil {
			return e.fail(err)
		}
		e.at.Store(&next)
	}
	return nil
}

const selectCommits = `SELECT number, token, previous, changes FROM signhub_commits
	WHERE number > $1 AND number <= $2 ORDER BY number`

// readCommits returns the changes after at, up to the commit numbered last, and that commit's position.
func (e *postgres) readCommits(at position, last int64) ([]change, position, error) {
	ctx, cancel := context.WithTimeout(context.Background(), 30*time.Second)
	defer cancel()
	rows, err := e.pool.Query(ctx, selectCommits, at.number, last)
	if err != nil {
		return nil, at, err
	}
	var changes []change
	var next position
	var previous string
	var log []byte
	_, err = pgx.ForEachRow(rows, []any{&next.number, &next.token, &previous, &log}, func() error {
		if previous != at.token {
			return e.fail(errDiverged)
		}
		at = next
		return readDump(bytes.NewReader(log), func(bucket, key string, value []byte) error {
			if len(value) == 0 {
				value = nil // The log writes a deletion as an empty value.
			}
			changes = append(changes, change{bucket: bucket, key: key, after: value})
			return nil
		})
	})
	if err != nil {
		return nil, at, err
	}
	if at.number != last {
		return nil, at, e.fail(errDiverged)
	}
	return changes, at, nil
}

// fail stops this node for good.
func (e *postgres) fail(cause error) error {
	e.lease.end()
	select {
	case e.broken <- cause:
	default:
	}
	return cause
}
