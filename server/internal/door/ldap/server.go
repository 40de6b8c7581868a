// Package ldap is the door for programs that speak only LDAP. It is read-only.
package ldap

import (
	"context"
	"crypto/tls"
	"log/slog"
	"net"
	"net/netip"
	"runtime/debug"
	"slices"
	"sync"
	"time"

	ber "github.com/go-asn1-ber/asn1-ber"
	"github.com/go-ldap/ldap/v3"

	"github.com/signhub/signhub/internal/domain/apps"
	"github.com/signhub/signhub/internal/domain/authn"
	"github.com/signhub/signhub/internal/domain/authn/password"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/internal/sys/address"
	"github.com/signhub/signhub/server/internal/config"
	"github.com/signhub/signhub/server/internal/door"
)

const (
	maxConnections, maxPerAddress = 1000, 200
	maxSearchesAtOnce             = 8
	strangerPatience, patience    = 30 * time.Second, 15 * time.Minute

	startTLSName, whoAmIName = "1.3.6.1.4.1.1466.20037", "1.3.6.1.4.1.4203.1.11.3"
)

const doorName = "ldap"

// Config is what the door needs.
type Config struct {
	// Block is the [ldap_server] block of the configuration.
	Block     config.LDAPServer
	Apps      *apps.Registry
	Identity  *identity.Registry
	SignIn    *authn.Service
	Passwords *password.Service
	Logger    *slog.Logger
}

// New returns the door.
func New(cfg Config) door.Door {
	s := &server{Config: cfg}
	return door.Door{Name: doorName, Zone: door.Public, Listen: s.listen, Protocol: &door.Protocol{Title: "LDAP"}}
}

func (s *server) listen(host door.Host) (err error) {
	const setting = "listen or listen_tls under [ldap_server]"
	if s.Block.Listen == "" && s.Block.ListenTLS == "" {
		return nil
	}
	// The plain listener needs the certificate too, for StartTLS.
	if s.tls, err = host.TLSConfig(); err != nil {
		return err
	}
	if s.Block.Listen != "" {
		listener, err := host.ListenTCP(s.Block.Listen, setting)
		if err != nil {
			return err
		}
		host.Go(func(ctx context.Context) error { return s.accept(ctx, listener) })
	}
	if s.Block.ListenTLS != "" {
		listener, err := host.ListenTCP(s.Block.ListenTLS, setting)
		if err != nil {
			return err
		}
		host.Go(func(ctx context.Context) error { return s.accept(ctx, tls.NewListener(listener, s.tls)) })
	}
	return nil
}

// A server serves any number of listeners.
type server struct {
	Config
	tls *tls.Config

	mu     sync.Mutex
	counts map[netip.Addr]int // the zero address has the total
}

// accept answers until ctx ends, and closes the listener.
func (s *server) accept(ctx context.Context, listener net.Listener) error {
	var running sync.WaitGroup
	defer running.Wait()
	context.AfterFunc(ctx, func() { _ = listener.Close() })
	for ctx.Err() == nil {
		raw, err := listener.Accept()
		if err != nil {
			time.Sleep(10 * time.Millisecond) // as when there are no file descriptors left
			continue
		}
		peer, _ := address.ParseIP(raw.RemoteAddr().String())
		running.Go(func() {
			defer raw.Close()
			defer s.count(peer, -1)
			defer context.AfterFunc(ctx, func() { _ = raw.Close() })()
			if s.count(peer, 1) {
				(&connection{server: s, Conn: raw, peer: peer}).serve(ctx)
			}
		})
	}
	return nil
}

func (s *server) count(peer netip.Addr, change int) (withinLimits bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.counts == nil {
		s.counts = map[netip.Addr]int{}
	}
	s.counts[netip.Addr{}] += change
	if s.counts[peer] += change; s.counts[peer] == 0 {
		delete(s.counts, peer)
	}
	return s.counts[netip.Addr{}] <= maxConnections && s.counts[peer] <= maxPerAddress
}

// A connection's searches run beside its reader, so that they can be abandoned. All else waits for them.
type connection struct {
	*server
	net.Conn
	peer netip.Addr
	// judge is the application that bound last, whoever is bound now.
	judge credentials
	bound binding

	writing  sync.Mutex
	searches sync.WaitGroup
	cancels  sync.Map // message ID to context.CancelFunc
}

func (c *connection) serve(ctx context.Context) {
	ctx, cancel := context.WithCancel(ctx)
	defer c.searches.Wait()
	defer cancel()
	defer c.recover()
	for slots := make(chan struct{}, maxSearchesAtOnce); ; {
		_ = c.SetDeadline(time.Now().Add(map[bool]time.Duration{true: strangerPatience, false: patience}[c.judge.appID+c.bound.dn == ""]))
		m, err := readMessage(c.Conn)
		if err != nil || m.op.Tag == ldap.ApplicationUnbindRequest {
			return
		}
		switch m.op.Tag {
		case ldap.ApplicationAbandonRequest:
			if abandon, ok := c.cancels.Load(number(m.op)); ok {
				abandon.(context.CancelFunc)()
			}
		case ldap.ApplicationSearchRequest:
			slots <- struct{}{}
			searching, abandon := context.WithCancel(ctx)
			c.cancels.Store(m.id, abandon)
			c.searches.Go(func() {
				defer func() { abandon(); <-slots }()
				defer c.recover()
				outcome := c.search(searching, m)
				if c.cancels.Delete(m.id); searching.Err() == nil {
					c.finish(m, ldap.ApplicationSearchResultDone, outcome)
				}
			})
		default:
			c.searches.Wait()
			c.answer(ctx, m)
		}
	}
}

func (c *connection) recover() {
	if cause := recover(); cause != nil {
		c.Logger.Error("panic in an LDAP request", "panic", cause, "stack", string(debug.Stack()))
		_ = c.Close()
	}
}

func (c *connection) isSecure() bool {
	_, secure := c.Conn.(*tls.Conn)
	return secure
}

func (c *connection) answer(ctx context.Context, m message) {
	outcome, upgrade := result{code: ldap.LDAPResultUnwillingToPerform, why: "this directory is read-only"}, false
	switch name := text(child(m.op, 0)); {
	case hasUnknownCritical(m):
		outcome = result{code: ldap.LDAPResultUnavailableCriticalExtension}
	case m.op.Tag == ldap.ApplicationBindRequest:
		outcome = c.bind(ctx, m.op)
	case m.op.Tag == ldap.ApplicationCompareRequest:
		outcome = c.compare(m.op)
	case m.op.Tag != ldap.ApplicationExtendedRequest:
	case name == whoAmIName:
		outcome = result{more: []*ber.Packet{tagged(11, map[bool]string{true: "dn:" + c.bound.dn}[c.bound.dn != ""])}}
	case name == startTLSName && !c.isSecure():
		outcome, upgrade = result{more: []*ber.Packet{tagged(10, startTLSName)}}, true
	default:
		outcome = result{code: ldap.LDAPResultProtocolError, why: "that extended operation is not supported"}
	}
	if c.finish(m, m.op.Tag+1, outcome); upgrade {
		c.Conn = tls.Server(c.Conn, c.tls)
	}
}

func hasUnknownCritical(m message) bool {
	return slices.ContainsFunc(m.controls.Children, func(control *ber.Packet) bool {
		critical, _ := child(control, 1).Value.(bool)
		return critical && !slices.Contains([]string{ldap.ControlTypePaging, ldap.ControlTypeManageDsaIT}, text(child(control, 0)))
	})
}

func (c *connection) finish(m message, tag ber.Tag, r result) {
	c.send(m, group(ber.ClassApplication, tag, append([]*ber.Packet{integer(ber.TagEnumerated, r.code), octets(""), octets(r.why)}, r.more...)...), r.controls...)
}

func (c *connection) send(m message, op *ber.Packet, controls ...*ber.Packet) bool {
	envelope := sequence(integer(ber.TagInteger, m.id), op)
	if controls != nil {
		envelope.AppendChild(group(ber.ClassContext, 0, controls...))
	}
	c.writing.Lock()
	defer c.writing.Unlock()
	_, err := c.Write(envelope.Bytes())
	return err == nil
}

func (c *connection) failure(err error) result {
	c.Logger.Error("an LDAP request failed", "error", err)
	return result{code: ldap.LDAPResultUnavailable, why: fault.From(err).Text}
}
