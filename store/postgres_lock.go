package store

import (
	"context"
	"sync"

	"github.com/jackc/pgx/v5"
)

const lockKey = "hashtextextended(current_schema() || ' ' || $1, 0)"

// advisoryLocks are all held by one connection. The database ends that if it falls silent, as when its node hangs.
type advisoryLocks struct {
	mu   sync.Mutex
	conn *pgx.Conn
	// held ends with conn.
	held   context.Context
	cancel context.CancelFunc
}

func (e *postgres) lock(ctx context.Context, name string) (context.Context, func(), error) {
	// The database would let one connection take a lock twice.
	_, unlockHere, _ := e.boltEngine.lock(ctx, name)
	if unlockHere == nil {
		return nil, nil, nil
	}
	if !e.lease.settled() {
		unlockHere()
		if !e.fresh() {
			return nil, nil, errOutOfTouch
		}
		return nil, nil, nil
	}
	held, err := e.locks.take(e.pool.Config().ConnConfig, name)
	if held == nil {
		unlockHere()
		return nil, nil, err
	}
	ctx, cancel := context.WithCancel(ctx)
	stop := context.AfterFunc(held, cancel)
	return ctx, func() {
		stop()
		cancel()
		e.locks.mu.Lock()
		defer e.locks.mu.Unlock()
		if held.Err() == nil {
			_, _ = e.locks.ask("SELECT pg_advisory_unlock("+lockKey+")", name) // A failure frees them all.
		}
		unlockHere()
	}, nil
}

// take returns nil if another node has the lock.
func (l *advisoryLocks) take(config *pgx.ConnConfig, name string) (held context.Context, err error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.conn == nil {
		config.RuntimeParams["idle_session_timeout"] = "10s"
		l.conn, err = pgx.ConnectConfig(context.Background(), config)
		if err != nil {
			return nil, err
		}
		l.held, l.cancel = context.WithCancel(context.Background())
	}
	taken, err := l.ask("SELECT pg_try_advisory_lock("+lockKey+")", name)
	if err != nil {
		return nil, err
	}
	if !taken {
		return nil, nil
	}
	return l.held, nil
}

// ask gives up well before the database does, so a job has stopped by the time that another node can start it.
func (l *advisoryLocks) ask(query string, args ...any) (answer bool, err error) {
	ctx, cancel := context.WithTimeout(context.Background(), maxStaleness)
	defer cancel()
	if err = l.conn.QueryRow(ctx, query, args...).Scan(&answer); err != nil {
		l.drop()
	}
	return answer, err
}

func (l *advisoryLocks) check() {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.conn != nil {
		_, _ = l.ask("SELECT true") // If this fails, ask drops the locks.
	}
}

// drop gives up every lock by closing the connection. The caller must hold mu.
func (l *advisoryLocks) drop() {
	if l.conn != nil {
		l.cancel()
		_ = l.conn.Close(l.held)
		l.conn = nil
	}
}
