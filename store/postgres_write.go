package store

import (
	"context"
	"crypto/rand"
	"sync"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"
)

// A reservation is an open transaction that holds the head.
type reservation struct {
	ctx  context.Context
	conn *pgxpool.Conn
	head position
	// mu is held for each use of conn, which keepAlive shares.
	mu   sync.Mutex
	over chan struct{}
}

// reserve tries twice, because the pool's connections are dead after a restart of the database.
func (e *postgres) reserve() (err error) {
	for range 2 {
		r := &reservation{ctx: e.lease.context(), over: make(chan struct{})}
		if r.ctx.Err() != nil {
			return errOutOfTouch
		}
		r.conn, err = e.pool.Acquire(r.ctx)
		if err != nil {
			return err
		}
		batch := &pgx.Batch{}
		batch.Queue("BEGIN")
		batch.Queue(selectHead + " FOR UPDATE").QueryRow(r.head.scan)
		err = r.conn.SendBatch(r.ctx, batch).Close()
		if err == nil {
			e.reserved = r
			go r.keepAlive()
			return nil
		}
		r.conn.Release()
		e.pool.Reset()
	}
	return err
}

// keepAlive lets the database tell a long transaction from a node that hangs.
func (r *reservation) keepAlive() {
	tick := time.Tick(500 * time.Millisecond)
	for {
		select {
		case <-r.over:
			return
		case <-tick:
			r.mu.Lock()
			if r.conn != nil {
				_ = r.conn.Ping(r.ctx) // If this fails, so will the commit.
			}
			r.mu.Unlock()
		}
	}
}

func (r *reservation) end() {
	r.mu.Lock()
	defer r.mu.Unlock()
	const idle = 'I'
	if r.conn.Conn().PgConn().TxStatus() != idle {
		_, _ = r.conn.Exec(r.ctx, "ROLLBACK") // If this fails, the pool closes the connection.
	}
	r.conn.Release()
	r.conn = nil
	close(r.over)
}

// update moves at before its own mirrors are told. That is in time, since nobody has had an answer.
// If the database's answer is lost, the copy takes the changes back, and later finds them among the commits or not.
func (e *postgres) update(fn func(engineTx) ([]change, error)) error {
	r := e.reserved
	defer r.end()
	if err := e.catchUp(r.head); err != nil {
		return err
	}
	if *e.at.Load() != r.head {
		return e.fail(errDiverged)
	}
	next := &position{r.head.number + 1, rand.Text()}
	err := e.boltEngine.update(func(raw engineTx) ([]change, error) {
		changes, err := fn(raw)
		if err != nil {
			return nil, err
		}
		return changes, r.commit(*next, changes)
	})
	if err != nil {
		return err
	}
	e.at.Store(next)
	return nil
}

const (
	// writeEntries takes three arrays of one length. A null value deletes its entry.
	writeEntries = `WITH c AS (SELECT * FROM unnest($1::text[], $2::bytea[], $3::bytea[]) AS c (bucket, key, value)),
		gone AS (DELETE FROM signhub_entries e USING c
			WHERE c.value IS NULL AND e.bucket = c.bucket AND e.id = sha256(c.key))
		INSERT INTO signhub_entries SELECT * FROM c WHERE value IS NOT NULL
			ON CONFLICT (bucket, id) DO UPDATE SET value = excluded.value`
	insertCommit = "INSERT INTO signhub_commits (number, previous, token, changes) VALUES ($1, $2, $3, $4)"
	pruneCommits = "DELETE FROM signhub_commits WHERE number < $1 AND at < now() - interval '15 minutes'"
)

// finalValues returns the last change to each entry, since one statement cannot write a row twice.
func finalValues(changes []change) (buckets []string, keys, values [][]byte) {
	last := map[location]int{}
	for i, c := range changes {
		last[location{c.bucket, c.key}] = i
	}
	for i, c := range changes {
		if last[location{c.bucket, c.key}] == i {
			buckets = append(buckets, c.bucket)
			keys = append(keys, []byte(c.key))
			values = append(values, c.after)
		}
	}
	return buckets, keys, values
}

// dumpOf writes the changes in the form of a Dump, for other nodes to follow.
func dumpOf(changes []change) []byte {
	var log []byte
	for _, c := range changes {
		log = appendEntry(log, c.bucket, c.key, c.after)
	}
	return appendEntry(log, "", "", nil)
}

func (r *reservation) commit(next position, changes []change) error {
	buckets, keys, values := finalValues(changes)
	batch := &pgx.Batch{}
	batch.Queue(writeEntries, buckets, keys, values)
	batch.Queue(insertCommit, next.number, r.head.token, next.token, dumpOf(changes))
	batch.Queue("UPDATE signhub_head SET number = $1, token = $2", next.number, next.token)
	if next.number%100 == 0 {
		batch.Queue(pruneCommits, next.number-100)
	}
	batch.Queue("NOTIFY signhub")
	batch.Queue("COMMIT")
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.conn.SendBatch(r.ctx, batch).Close()
}
