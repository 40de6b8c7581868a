package ldapconn

import (
	"context"
	"sync/atomic"
	"testing"
	"time"

	"github.com/go-ldap/ldap/v3"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/testkit/ldapscript"
)

type script = func(*ldapscript.Request)

func succeed(r *ldapscript.Request) { r.Answer(ldap.LDAPResultSuccess, "") }
func hangUp(r *ldapscript.Request)  { r.HangUp() }
func ignore(*ldapscript.Request)    {}

func answer(code int) script { return func(r *ldapscript.Request) { r.Answer(code, "") } }

// A replica counts the requests that reach it.
type replica struct {
	onBind, onSearch script
	binds, searches  atomic.Int32
}

func healthy() *replica { return &replica{onBind: succeed, onSearch: succeed} }

func (s *replica) serve(r *ldapscript.Request) {
	if r.IsBind {
		s.binds.Add(1)
		s.onBind(r)
		return
	}
	s.searches.Add(1)
	s.onSearch(r)
}

func newPool(t *testing.T, options Options, replicas ...*replica) *Pool {
	t.Parallel()
	for _, s := range replicas {
		options.URLs = append(options.URLs, ldapscript.Serve(t, s.serve))
	}
	pool, err := NewPool(options, time.Second)
	require.NoError(t, err)
	t.Cleanup(pool.Close)
	return pool
}

func search(ctx context.Context, pool *Pool) ([]*ldap.Entry, error) {
	entries, _, err := pool.Search(ctx, Query{Base: "dc=a", Filter: anyEntry})
	return entries, err
}

func bind(ctx context.Context, pool *Pool) error {
	_, err := pool.Bind(ctx, &ldap.SimpleBindRequest{Username: "cn=wei,dc=a", Password: "typo"})
	return err
}

func TestASearchMovesToTheNextServerAndStaysThere(t *testing.T) {
	for name, failure := range map[string]script{
		"hangs up":  hangUp,
		"is silent": ignore,
		"is busy":   answer(ldap.LDAPResultBusy),
		"is broken": answer(ldap.LDAPResultOther),
	} {
		t.Run(name, func(t *testing.T) {
			first, second := &replica{onSearch: failure}, healthy()
			pool := newPool(t, Options{}, first, second)
			for range 2 {
				_, err := search(t.Context(), pool)
				require.NoError(t, err)
				pool.Close()
			}
			require.EqualValues(t, 1, first.searches.Load())
			require.EqualValues(t, 2, second.searches.Load())
		})
	}
}

func TestABindThatMayHaveCountedIsNotRepeated(t *testing.T) {
	for name, failure := range map[string]script{
		"hangs up":  hangUp,
		"is silent": ignore,
		"is broken": answer(ldap.LDAPResultOther),
	} {
		t.Run(name, func(t *testing.T) {
			first, second := &replica{onBind: failure, onSearch: succeed}, healthy()
			pool := newPool(t, Options{}, first, second)
			require.ErrorContains(t, bind(t.Context(), pool), "not tried again")
			require.Zero(t, second.binds.Load())

			require.NoError(t, bind(t.Context(), pool), "the next caller starts at the next server")
			require.EqualValues(t, 1, first.binds.Load())
		})
	}
}

func TestABindLostOnAnIdleConnectionIsNotRepeated(t *testing.T) {
	first, second := &replica{onBind: hangUp, onSearch: succeed}, healthy()
	pool := newPool(t, Options{}, first, second)
	require.NoError(t, pool.Do(t.Context(), (*Conn).ping))
	require.ErrorContains(t, bind(t.Context(), pool), "not tried again")
	require.Zero(t, second.binds.Load())

	require.NoError(t, bind(t.Context(), pool))
	require.EqualValues(t, 1, first.binds.Load())
}

func TestABindThatCannotHaveCountedGoesToTheNextServer(t *testing.T) {
	for name, first := range map[string]*replica{
		"hangs from the start": {onBind: ignore, onSearch: ignore},
		"is busy":              {onBind: answer(ldap.LDAPResultBusy), onSearch: succeed},
		"is unavailable":       {onBind: answer(ldap.LDAPResultUnavailable), onSearch: succeed},
	} {
		t.Run(name, func(t *testing.T) {
			second := healthy()
			require.NoError(t, bind(t.Context(), newPool(t, Options{}, first, second)))
			require.EqualValues(t, 1, second.binds.Load())
		})
	}
}

func TestABindSurvivesAnIdleConnectionThatHasDied(t *testing.T) {
	server := healthy()
	pool := newPool(t, Options{}, server)
	require.NoError(t, pool.Do(t.Context(), func(conn *Conn) error { return conn.raw.Close() }))
	require.NoError(t, bind(t.Context(), pool))
	require.EqualValues(t, 1, server.binds.Load())
}

func TestAWrongPasswordIsAnAnswerEvenFromAServerThatHidesItsRootEntry(t *testing.T) {
	first := &replica{
		onBind:   answer(ldap.LDAPResultInvalidCredentials),
		onSearch: answer(ldap.LDAPResultInsufficientAccessRights),
	}
	second := healthy()
	err := bind(t.Context(), newPool(t, Options{}, first, second))
	require.True(t, ldap.IsErrorWithCode(err, ldap.LDAPResultInvalidCredentials), err)
	require.Zero(t, second.binds.Load())
}

func TestTheServiceAccountsWrongPasswordReadsAsAnOutage(t *testing.T) {
	server := &replica{onBind: answer(ldap.LDAPResultInvalidCredentials), onSearch: succeed}
	_, err := search(t.Context(), newPool(t, Options{BindDN: "cn=reader", BindPassword: "stale"}, server))
	require.ErrorContains(t, err, "binding as bind_dn")
	require.False(t, ldap.IsErrorWithCode(err, ldap.LDAPResultInvalidCredentials))
	require.Zero(t, server.searches.Load())
}

func TestAConnectionIsReusedUntilItHasBeenIdleTooLong(t *testing.T) {
	pool := newPool(t, Options{}, healthy())
	borrow := func() (lent *Conn) {
		require.NoError(t, pool.Do(t.Context(), func(conn *Conn) error {
			lent = conn
			return nil
		}))
		return lent
	}
	conn := borrow()
	require.Same(t, conn, borrow())
	conn.idleSince = conn.idleSince.Add(-maxIdle - time.Second)
	require.NotSame(t, conn, borrow())
}

func TestAFullPoolRefusesAfterAWait(t *testing.T) {
	pool := newPool(t, Options{}, healthy())
	pool.timeout = time.Millisecond
	for range poolSize {
		pool.slots <- struct{}{}
	}
	_, err := search(t.Context(), pool)
	require.ErrorContains(t, err, "every connection is busy")
}

func TestACallerWhoHasGoneSendsNothing(t *testing.T) {
	server := healthy()
	pool := newPool(t, Options{}, server)
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	require.ErrorIs(t, bind(ctx, pool), context.Canceled)
	require.Zero(t, server.binds.Load())
}
