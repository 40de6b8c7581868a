package store

import (
	"context"
	"crypto/rand"
	"sync"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"
)

// A turn is an open transaction that holds the head.
type turn struct {
	ctx  context.Context
	conn *pgxpool.Conn
	head position
	// using is held for each use of conn, which keepAlive shares.
	using sync.Mutex
	over  chan struct{}
}

func (e *postgres) reserve() (err error) {
	for range 2 { // after a restart of the database, the pool's connections are dead
		t := &turn{ctx: e.lease.context(), over: make(chan struct{})}
		if t.ctx.Err() != nil {
			return errOutOfTouch
		}
		if t.conn, err = e.pool.Acquire(t.ctx); err != nil {
			return err
		}
		batch := &pgx.Batch{}
		batch.Queue("BEGIN")
		batch.Queue("SELECT number, token FROM signhub_head FOR UPDATE").QueryRow(func(row pgx.Row) error { return row.Scan(&t.head.number, &t.head.token) })
		if err = t.conn.SendBatch(t.ctx, batch).Close(); err == nil {
			e.turn = t
			go t.keepAlive()
			return nil
		}
		t.conn.Release()
		e.pool.Reset()
	}
	return err
}

// keepAlive tells a long transaction from a node that hangs.
func (t *turn) keepAlive() {
	for tick := time.Tick(500 * time.Millisecond); ; {
		select {
		case <-t.over:
			return
		case <-tick:
			t.using.Lock()
			if t.conn != nil {
				_ = t.conn.Ping(t.ctx) // the commit will fail too
			}
			t.using.Unlock()
		}
	}
}

func (t *turn) end() {
	t.using.Lock()
	defer t.using.Unlock()
	if t.conn.Conn().PgConn().TxStatus() != 'I' {
		_, _ = t.conn.Exec(t.ctx, "ROLLBACK") // failing that, the pool closes the connection
	}
	t.conn.Release()
	t.conn = nil
	close(t.over)
}

// update moves at before its own mirrors are told. That is in time, since nobody has had an answer.
// If the database's answer is lost, the copy takes the changes back, and later finds them among the commits or not.
func (e *postgres) update(fn func(engineTx) ([]change, error)) error {
	t := e.turn
	defer t.end()
	if err := e.catchUp(t.head); err != nil {
		return err
	}
	if *e.at.Load() != t.head {
		return e.fail(errDiverged)
	}
	next := &position{t.head.number + 1, rand.Text()}
	err := e.boltEngine.update(func(raw engineTx) ([]change, error) {
		changes, err := fn(raw)
		if err == nil {
			err = t.commit(*next, changes)
		}
		return changes, err
	})
	if err == nil {
		e.at.Store(next)
	}
	return err
}

func (t *turn) commit(next position, changes []change) error {
	var log []byte
	var buckets []string
	var keys, values [][]byte
	last := map[heldKey]int{}
	for i, c := range changes {
		log, last[heldKey{c.bucket, c.key}] = appendEntry(log, c.bucket, c.key, c.after), i
	}
	for i, c := range changes {
		if last[heldKey{c.bucket, c.key}] == i {
			buckets, keys, values = append(buckets, c.bucket), append(keys, []byte(c.key)), append(values, c.after)
		}
	}
	batch := &pgx.Batch{}
	batch.Queue(`WITH c AS (SELECT * FROM unnest($1::text[], $2::bytea[], $3::bytea[]) AS c (bucket, key, value)),
		gone AS (DELETE FROM signhub_entries e USING c WHERE c.value IS NULL AND e.bucket = c.bucket AND e.id = sha256(c.key))
		INSERT INTO signhub_entries SELECT * FROM c WHERE value IS NOT NULL ON CONFLICT (bucket, id) DO UPDATE SET value = excluded.value`, buckets, keys, values)
	batch.Queue("INSERT INTO signhub_commits (number, previous, token, changes) VALUES ($1, $2, $3, $4)", next.number, t.head.token, next.token, appendEntry(log, "", "", nil))
	batch.Queue("UPDATE signhub_head SET number = $1, token = $2", next.number, next.token)
	if next.number%100 == 0 {
		batch.Queue("DELETE FROM signhub_commits WHERE number < $1 AND at < now() - interval '15 minutes'", next.number-100)
	}
	batch.Queue("NOTIFY signhub")
	batch.Queue("COMMIT")
	t.using.Lock()
	defer t.using.Unlock()
	return t.conn.SendBatch(t.ctx, batch).Close()
}
