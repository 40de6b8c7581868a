package ldapconn

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/go-ldap/ldap/v3"
)

const (
	poolSize = 8
	// maxIdle is under the time after which firewalls commonly forget a connection without a word.
	maxIdle = 3 * time.Minute
)

// A Pool lends out connections that are bound as its configuration says.
type Pool struct {
	config    Config
	endpoints []Endpoint
	// first is the endpoint to try first: the one that last worked.
	first atomic.Int64
	slots chan struct{}
	idle  chan *Conn
}

// NewPool checks the configuration. It does not connect.
func NewPool(config Config) (*Pool, error) {
	endpoints, err := config.Endpoints()
	return &Pool{config: config, endpoints: endpoints, slots: make(chan struct{}, poolSize), idle: make(chan *Conn, poolSize)}, err
}

// Do runs fn on a connection. If that proves dead or its server unable, fn runs again on a new one,
// at each server in turn.
func (p *Pool) Do(ctx context.Context, fn func(*Conn) error) error {
	select {
	case p.slots <- struct{}{}:
		defer func() { <-p.slots }()
	case <-time.After(p.config.Timeout * time.Duration(len(p.endpoints)+1)):
		return errors.New("every connection is busy")
	case <-ctx.Done():
		return ctx.Err()
	}
	select {
	case conn := <-p.idle:
		if time.Since(conn.idleSince) > maxIdle {
			conn.Discard()
		} else if err := p.run(conn, fn); !isServerFailure(err) {
			return err
		}
		p.Close() // its neighbours are no better
	default:
	}
	var failures error
	for i, first := 0, int(p.first.Load()); i < len(p.endpoints) && ctx.Err() == nil; i++ {
		at := (first + i) % len(p.endpoints)
		conn, err := p.connect(ctx, p.endpoints[at])
		if err == nil {
			if err = p.run(conn, fn); !isServerFailure(err) {
				p.first.Store(int64(at))
				return err
			}
		}
		// Not wrapped: the service account's wrong password must never read as the user's.
		failures = errors.Join(failures, fmt.Errorf("%s: %s", p.endpoints[at].URL, err.Error()))
	}
	return cmp.Or(failures, ctx.Err())
}

func (p *Pool) connect(ctx context.Context, e Endpoint) (*Conn, error) {
	raw, err := e.Dial(ctx)
	if err != nil {
		return nil, err
	}
	conn, err := e.Start(raw)
	if err == nil && p.config.BindDN != "" {
		if err = conn.Bind(p.config.BindDN, p.config.BindPassword); err != nil {
			conn.Discard()
			return nil, fmt.Errorf("binding as bind_dn: %w", err)
		}
	}
	return conn, err
}

func (p *Pool) run(conn *Conn, fn func(*Conn) error) error {
	err := fn(conn)
	if isServerFailure(err) {
		conn.Discard()
	} else {
		conn.idleSince = time.Now()
		p.idle <- conn // there is room for each slot's
	}
	return err
}

// isServerFailure is true of anything but an answer to the request itself.
func isServerFailure(err error) bool {
	answer, ok := errors.AsType[*ldap.Error](err)
	return err != nil && (!ok || answer.ResultCode >= ldap.LDAPResultOther ||
		answer.ResultCode == ldap.LDAPResultBusy || answer.ResultCode == ldap.LDAPResultUnavailable)
}

// Close closes the idle connections. The Pool can still be used.
func (p *Pool) Close() {
	for {
		select {
		case conn := <-p.idle:
			conn.Discard()
		default:
			return
		}
	}
}
