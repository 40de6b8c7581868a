package ldapconn

import (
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

// A Pool lends out connections that are bound as its options say.
type Pool struct {
	options   Options
	timeout   time.Duration
	endpoints []Endpoint
	// first is the endpoint to try first: the one that last worked.
	first atomic.Int64
	slots chan struct{}
	idle  chan *Conn
}

// NewPool checks the options. It does not connect.
func NewPool(options Options, timeout time.Duration) (*Pool, error) {
	endpoints, err := options.Endpoints(timeout)
	if err != nil {
		return nil, err
	}
	return &Pool{
		options:   options,
		timeout:   timeout,
		endpoints: endpoints,
		slots:     make(chan struct{}, poolSize),
		idle:      make(chan *Conn, poolSize),
	}, nil
}

// Do runs fn on a connection. If that proves dead or its server unable, fn runs again on a new one,
// at each server in turn. So fn must be safe to repeat; Bind is for a user's password, which is not.
func (p *Pool) Do(ctx context.Context, fn func(*Conn) error) error {
	select {
	case p.slots <- struct{}{}:
		defer func() { <-p.slots }()
	case <-time.After(p.timeout * time.Duration(len(p.endpoints)+1)):
		return errors.New("every connection is busy")
	case <-ctx.Done():
		return ctx.Err()
	}
	if conn := p.takeIdle(); conn != nil {
		err := p.run(conn, fn)
		if !isServerFailure(err) {
			return err
		}
		p.Close() // The other idle connections are likely to be dead too.
		if errors.Is(err, errBindLost) {
			p.preferNext(conn.server)
			return p.outage(conn.server, err)
		}
	}
	return p.tryEachServer(ctx, fn)
}

// takeIdle returns nil if no connection is idle, or if the idle ones are too old to trust.
func (p *Pool) takeIdle() *Conn {
	select {
	case conn := <-p.idle:
		if time.Since(conn.idleSince) <= maxIdle {
			return conn
		}
		conn.Discard()
		p.Close()
	default:
	}
	return nil
}

func (p *Pool) tryEachServer(ctx context.Context, fn func(*Conn) error) error {
	var failures error
	first := int(p.first.Load())
	for i := range p.endpoints {
		if ctx.Err() != nil {
			break
		}
		server := (first + i) % len(p.endpoints)
		conn, err := p.connect(ctx, server)
		if err != nil {
			failures = errors.Join(failures, p.outage(server, err))
			continue
		}
		err = p.run(conn, fn)
		if !isServerFailure(err) {
			p.first.Store(int64(server))
			return err
		}
		failures = errors.Join(failures, p.outage(server, err))
		if errors.Is(err, errBindLost) {
			p.Close()
			p.preferNext(server)
			break
		}
	}
	if failures != nil {
		return failures
	}
	return ctx.Err()
}

// preferNext sends later callers to the server after this one.
func (p *Pool) preferNext(server int) { p.first.Store(int64((server + 1) % len(p.endpoints))) }

// outage does not wrap its cause: the service account's wrong password must never read as the user's.
func (p *Pool) outage(server int, cause error) error {
	return fmt.Errorf("%s: %s", p.endpoints[server].URL, cause.Error())
}

func (p *Pool) connect(ctx context.Context, server int) (*Conn, error) {
	endpoint := p.endpoints[server]
	raw, err := endpoint.Dial(ctx)
	if err != nil {
		return nil, err
	}
	conn, err := endpoint.Start(raw)
	if err != nil {
		return nil, err
	}
	conn.server = server
	if p.options.BindDN == "" {
		return conn, nil
	}
	if err := conn.Bind(p.options.BindDN, p.options.BindPassword); err != nil {
		conn.Discard()
		return nil, fmt.Errorf("binding as bind_dn: %w", err)
	}
	return conn, nil
}

// run calls fn, and then keeps the connection for another caller, unless it has failed.
func (p *Pool) run(conn *Conn, fn func(*Conn) error) error {
	err := fn(conn)
	if isServerFailure(err) {
		conn.Discard()
		return err
	}
	conn.idleSince = time.Now()
	p.idle <- conn // This never blocks, since there are no more connections than slots.
	return err
}

// isServerFailure is true of anything but an answer to the request itself.
func isServerFailure(err error) bool {
	if err == nil {
		return false
	}
	answer, ok := errors.AsType[*ldap.Error](err)
	return !ok || answer.ResultCode >= ldap.LDAPResultOther || isDeclined(err)
}

// isDeclined reports whether the server answered that it would not look at the request.
func isDeclined(err error) bool {
	return ldap.IsErrorAnyOf(err, ldap.LDAPResultBusy, ldap.LDAPResultUnavailable)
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
