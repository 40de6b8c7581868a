package store

import (
	"cmp"
	"context"
	"errors"
	"fmt"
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
CREATE TABLE IF NOT EXISTS signhub_head (one boolean PRIMARY KEY DEFAULT true CHECK (one),
	number bigint NOT NULL, token text NOT NULL);
INSERT INTO signhub_head SELECT true, 0, '' WHERE NOT EXISTS (SELECT FROM signhub_head)`

// A position is a commit. Its random token tells it from one that a restored database has given the same number.
type position struct {
	number int64
	token  string
}

const selectHead = "SELECT number, token FROM signhub_head"

// scan reads the answer to selectHead.
func (p *position) scan(row pgx.Row) error { return row.Scan(&p.number, &p.token) }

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
	// reserved is what reserve leaves for update.
	reserved  *reservation
	headQuery headQuery

	broken  chan error
	stop    context.CancelFunc
	running sync.WaitGroup
}

// CheckPostgresURL refuses a URL that OpenPostgres would. It never quotes it, since it can hold a password.
func CheckPostgresURL(address string) error {
	_, err := poolConfig(address)
	return err
}

// sessionSettings make a node that hangs let go of the head, and keep a database's own defaults from
// weakening a commit.
const sessionSettings = `SET idle_in_transaction_session_timeout = '3s';
SET default_transaction_isolation = 'read committed';
SELECT set_config('synchronous_commit', 'on', false) WHERE current_setting('synchronous_commit') = 'off'`

var errBadURL = errors.New(
	"the store must look like postgres://USER@HOST/DATABASE, and any files that it names must exist")

func poolConfig(address string) (*pgxpool.Config, error) {
	if !strings.HasPrefix(address, "postgres://") && !strings.HasPrefix(address, "postgresql://") {
		return nil, errBadURL
	}
	config, err := pgxpool.ParseConfig(address)
	if err != nil {
		return nil, errBadURL
	}
	config.MaxConns = 4
	config.ConnConfig.ValidateConnect = pgconn.ValidateConnectTargetSessionAttrsReadWrite
	config.ConnConfig.ConnectTimeout = cmp.Or(config.ConnConfig.ConnectTimeout, 2*time.Second)
	config.AfterConnect = func(ctx context.Context, c *pgx.Conn) error {
		_, err := c.Exec(ctx, sessionSettings)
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
	e := &postgres{scratch: flock.New(scratch + ".lock"), broken: make(chan error, 1), stop: func() {}}
	locked, err := e.scratch.TryLock()
	if err != nil {
		return nil, describeOpen(scratch, err)
	}
	if !locked {
		return nil, describeOpen(scratch, bolterrors.ErrTimeout)
	}
	e.pool, err = connect(ctx, address)
	if err != nil {
		return nil, errors.Join(err, e.scratch.Unlock())
	}
	_ = os.Remove(scratch) // A copy that a crash left is not to be trusted.
	e.boltEngine, err = openBolt(scratch)
	if err != nil {
		e.pool.Close()
		return nil, errors.Join(err, e.scratch.Unlock())
	}
	e.db.NoSync = true
	e.db.NoGrowSync = true
	if err := pgx.BeginTxFunc(ctx, e.pool, snapshot, func(tx pgx.Tx) error { return e.load(ctx, tx) }); err != nil {
		return nil, errors.Join(fmt.Errorf("reading the PostgreSQL store: %w", err), e.close())
	}
	s, err := start(e, migrations)
	if err != nil {
		return nil, err
	}
	s.broken = e.broken
	return s, nil
}

var snapshot = pgx.TxOptions{IsoLevel: pgx.RepeatableRead, AccessMode: pgx.ReadOnly}

// load fills the copy. The transaction must be a snapshot, so that the head and the entries agree.
func (e *postgres) load(ctx context.Context, tx pgx.Tx) error {
	const batchSize = 10_000
	if _, err := tx.Exec(ctx, "SET LOCAL idle_in_transaction_session_timeout = 0"); err != nil {
		return err
	}
	at := &position{}
	if err := at.scan(tx.QueryRow(ctx, selectHead)); err != nil {
		return err
	}
	e.at.Store(at)

	rows, err := tx.Query(ctx, "SELECT bucket, key, value FROM signhub_entries ORDER BY bucket, key")
	if err != nil {
		return err
	}
	var batch []change
	var bucket string
	var key, value []byte
	_, err = pgx.ForEachRow(rows, []any{&bucket, &key, &value}, func() error {
		batch = append(batch, change{bucket: bucket, key: string(key), after: value})
		if len(batch) < batchSize {
			return nil
		}
		err := e.copyIn(batch)
		batch = batch[:0]
		return err
	})
	if err != nil {
		return err
	}
	return e.copyIn(batch)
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
