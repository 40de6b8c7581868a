package store

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"iter"
	"os"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/gofrs/flock"
	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgxpool"
	"go.etcd.io/bbolt"
	bolterrors "go.etcd.io/bbolt/errors"
)

// schema has the entries, one row that every writer locks, and the recent commits as dumps in which an
// empty value is a deletion. A key can be longer than an index allows, so its hash is indexed.
const schema = `SELECT pg_advisory_xact_lock(hashtext('signhub schema'));
CREATE TABLE IF NOT EXISTS signhub_entries (bucket text, key bytea NOT NULL, value bytea NOT NULL,
	id bytea GENERATED ALWAYS AS (sha256(key)) STORED, PRIMARY KEY (bucket, id));
CREATE TABLE IF NOT EXISTS signhub_commits (number bigint PRIMARY KEY, previous text NOT NULL, token text NOT NULL,
	at timestamptz NOT NULL DEFAULT now(), changes bytea NOT NULL);
CREATE TABLE IF NOT EXISTS signhub_head (one boolean PRIMARY KEY DEFAULT true CHECK (one), number bigint NOT NULL, token text NOT NULL);
INSERT INTO signhub_head SELECT true, 0, '' WHERE NOT EXISTS (SELECT FROM signhub_head)`

// A position is a commit. Its random token tells it from one that a restored database has given the same number.
type position struct {
	number int64
	token  string
}

// postgres keeps the truth in PostgreSQL, and a scratch copy in a local bbolt file that every read
// uses. A writer locks the head, catches up, runs on the copy, and sends what it changed. So a
// transaction costs two round trips however much it reads.
type postgres struct {
	*boltEngine
	pool    *pgxpool.Pool
	scratch *flock.Flock
	lease   lease
	locks   advisoryLocks
	// at is how far the copy has come. Whoever holds committing moves it, after telling the mirrors.
	at         atomic.Pointer[position]
	committing sync.Locker
	notify     func([]change) error
	// turn is what reserve leaves for update.
	turn   *turn
	asking headQuery

	broken  chan error
	stop    context.CancelFunc
	running sync.WaitGroup
}

// CheckPostgresURL refuses a URL that OpenPostgres would. It never quotes it, since it can hold a password.
func CheckPostgresURL(address string) error {
	_, err := poolConfig(address)
	return err
}

func poolConfig(address string) (*pgxpool.Config, error) {
	config, err := pgxpool.ParseConfig(address)
	if err != nil || !strings.HasPrefix(address, "postgres://") && !strings.HasPrefix(address, "postgresql://") {
		return nil, errors.New("the store must look like postgres://USER@HOST/DATABASE, and any files that it names must exist")
	}
	conn := config.ConnConfig
	config.MaxConns = 4
	conn.ValidateConnect, conn.ConnectTimeout = pgconn.ValidateConnectTargetSessionAttrsReadWrite, cmp.Or(conn.ConnectTimeout, 2*time.Second)
	// A node that hangs must let go of the head. And a database's own defaults must not weaken a commit.
	config.AfterConnect = func(ctx context.Context, c *pgx.Conn) error {
		_, err := c.Exec(ctx, `SET idle_in_transaction_session_timeout = '3s'; SET default_transaction_isolation = 'read committed';
			SELECT set_config('synchronous_commit', 'on', false) WHERE current_setting('synchronous_commit') = 'off'`)
		return err
	}
	return config, nil
}

func connect(ctx context.Context, address string) (*pgxpool.Pool, error) {
	config, err := poolConfig(address)
	if err != nil {
		return nil, err
	}
	pool, err := pgxpool.NewWithConfig(ctx, config)
	if err != nil {
		return nil, err
	}
	if _, err := pool.Exec(ctx, schema); err != nil {
		pool.Close()
		return nil, fmt.Errorf("opening the PostgreSQL store: %w", err)
	}
	return pool, nil
}

// OpenPostgres is Open for a database, of PostgreSQL 14 or later, that any number of processes share.
// Each needs a scratch path of its own, where it keeps a copy until it closes.
func OpenPostgres(address, scratch string, migrations ...func(*Tx) error) (*Store, error) {
	ctx, cancel := context.WithTimeout(context.Background(), 10*time.Minute)
	defer cancel()
	e := &postgres{scratch: flock.New(scratch + ".lock"), broken: make(chan error, 1)}
	if free, err := e.scratch.TryLock(); !free {
		return nil, describeOpen(scratch, cmp.Or(err, bolterrors.ErrTimeout))
	}
	var err error
	if e.pool, err = connect(ctx, address); err != nil {
		return nil, errors.Join(err, e.scratch.Unlock())
	}
	_ = os.Remove(scratch) // what a crash left is not to be trusted
	if e.boltEngine, err = openBolt(scratch); err != nil {
		e.pool.Close()
		return nil, errors.Join(err, e.scratch.Unlock())
	}
	e.db.NoSync, e.db.NoGrowSync, e.stop = true, true, func() {}
	if err := e.load(ctx); err != nil {
		return nil, errors.Join(fmt.Errorf("reading the PostgreSQL store: %w", err), e.close())
	}
	s, err := start(e, migrations)
	if err == nil {
		s.broken = e.broken
	}
	return s, err
}

// load fills the copy from one snapshot.
func (e *postgres) load(ctx context.Context) error {
	return pgx.BeginTxFunc(ctx, e.pool, pgx.TxOptions{IsoLevel: pgx.RepeatableRead, AccessMode: pgx.ReadOnly}, func(tx pgx.Tx) error {
		at := &position{}
		if _, err := tx.Exec(ctx, "SET LOCAL idle_in_transaction_session_timeout = 0"); err != nil {
			return err
		}
		if err := tx.QueryRow(ctx, "SELECT number, token FROM signhub_head").Scan(&at.number, &at.token); err != nil {
			return err
		}
		e.at.Store(at)
		var batch []change
		var c change
		var key []byte
		rows, _ := tx.Query(ctx, "SELECT bucket, key, value FROM signhub_entries ORDER BY bucket, key") // ForEachRow reports errors
		_, err := pgx.ForEachRow(rows, []any{&c.bucket, &key, &c.after}, func() (err error) {
			c.key = string(key)
			if batch = append(batch, c); len(batch) == 10_000 {
				batch, err = batch[:0], e.copyIn(batch)
			}
			return err
		})
		return cmp.Or(err, e.copyIn(batch))
	})
}

func (e *postgres) copyIn(changes []change) error {
	return e.db.Update(func(tx *bbolt.Tx) error {
		for _, c := range changes {
			if err := apply(boltTx{tx}, c.bucket, c.key, c.after); err != nil {
				return err
			}
		}
		return nil
	})
}

func (e *postgres) close() error {
	e.stop()
	e.lease.end()
	e.running.Wait()
	e.pool.Close()
	path := e.db.Path()
	return errors.Join(e.db.Close(), os.Remove(path), e.scratch.Unlock())
}

// CopyToPostgres writes all of this store into an empty database, in one transaction.
func (s *Store) CopyToPostgres(ctx context.Context, address string) error {
	pool, err := connect(ctx, address)
	if err != nil {
		return err
	}
	defer pool.Close()
	return pgx.BeginFunc(ctx, pool, func(to pgx.Tx) error {
		// This leaves a gap in the commits, so a node that has just started on the empty database stops.
		if tag, err := to.Exec(ctx, "UPDATE signhub_head SET number = 1, token = $1 WHERE number = 0", rand.Text()); err != nil || tag.RowsAffected() != 1 {
			return cmp.Or(err, errors.New("that database already holds a hub"))
		}
		return s.View(func(tx *Tx) error {
			buckets, err := tx.raw.buckets()
			for _, bucket := range buckets {
				next, stop := iter.Pull(tx.scan(bucket, "", ""))
				_, failure := to.CopyFrom(ctx, pgx.Identifier{"signhub_entries"}, []string{"bucket", "key", "value"}, pgx.CopyFromFunc(func() ([]any, error) {
					if e, more := next(); more {
						return []any{bucket, []byte(e.key), e.value}, nil
					}
					return nil, nil
				}))
				stop()
				err = cmp.Or(err, failure)
			}
			return err
		})
	})
}
