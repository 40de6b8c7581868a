package ldap

import (
	"context"
	"crypto/tls"
	"net"
	"net/netip"
	"runtime/debug"
	"sync"
	"time"

	ber "github.com/go-asn1-ber/asn1-ber"
	"github.com/go-ldap/ldap/v3"

	"github.com/signhub/signhub/internal/domain/fault"
)

const (
	maxSearchesAtOnce = 8

	anonymousIdleTimeout = 30 * time.Second
	boundIdleTimeout     = 15 * time.Minute

	startTLSOID = "1.3.6.1.4.1.1466.20037"
	whoAmIOID   = "1.3.6.1.4.1.4203.1.11.3"

	// RFC 4511 gives these tags to the fields of an ExtendedResponse.
	responseNameTag  = 10
	responseValueTag = 11
)

// A connection is one client. Its searches run beside its reader, so that they can be
// abandoned. Every other operation waits for them, and so may change the connection.
type connection struct {
	*server
	net.Conn
	peer netip.Addr
	// lastApp is the application that bound last, whoever is bound now.
	lastApp appCredentials
	bound   binding

	writing  sync.Mutex
	searches sync.WaitGroup
	// cancels maps the message ID of each running search to its context.CancelFunc.
	cancels sync.Map
}

func (c *connection) serve(ctx context.Context) {
	ctx, cancel := context.WithCancel(ctx)
	defer c.searches.Wait()
	defer cancel()
	defer c.closeOnPanic()
	slots := make(chan struct{}, maxSearchesAtOnce)
	for {
		_ = c.SetDeadline(time.Now().Add(c.idleTimeout())) // If the connection is closed, the read says so.
		m, err := readMessage(c.Conn)
		if err != nil {
			return
		}
		if c.refusedByRate(m) {
			continue
		}
		switch m.op.Tag {
		case ldap.ApplicationUnbindRequest:
			return
		case ldap.ApplicationAbandonRequest:
			c.abandon(number(m.op))
		case ldap.ApplicationSearchRequest:
			c.startSearch(ctx, m, slots)
		default:
			c.searches.Wait()
			c.answer(ctx, m)
		}
	}
}

func (c *connection) idleTimeout() time.Duration {
	if c.lastApp.id == "" && c.bound.dn == "" {
		return anonymousIdleTimeout
	}
	return boundIdleTimeout
}

// startSearch waits for a free slot, and then runs the search in the background.
func (c *connection) startSearch(ctx context.Context, m message, slots chan struct{}) {
	slots <- struct{}{}
	ctx, cancel := context.WithCancel(ctx)
	c.cancels.Store(m.id, cancel)
	c.searches.Go(func() {
		defer func() { <-slots }()
		defer cancel()
		defer c.closeOnPanic()
		outcome := c.search(ctx, m)
		c.cancels.Delete(m.id)
		// An abandoned search gets no response.
		if ctx.Err() == nil {
			c.sendResult(m, ldap.ApplicationSearchResultDone, outcome)
		}
	})
}

func (c *connection) abandon(messageID int64) {
	if cancel, ok := c.cancels.Load(messageID); ok {
		cancel.(context.CancelFunc)()
	}
}

// closeOnPanic keeps one client's request from ending the hub. The caller must defer it.
func (c *connection) closeOnPanic() {
	if cause := recover(); cause != nil {
		c.Logger.Error("panic in an LDAP request", "panic", cause, "stack", string(debug.Stack()))
		_ = c.Close()
	}
}

func (c *connection) isSecure() bool {
	_, secure := c.Conn.(*tls.Conn)
	return secure
}

// answer serves any operation but a search. The caller must have waited for the running searches.
func (c *connection) answer(ctx context.Context, m message) {
	responseTag := m.op.Tag + 1
	switch {
	case m.hasUnknownCriticalControl():
		c.sendResult(m, responseTag, result{code: ldap.LDAPResultUnavailableCriticalExtension})
	case m.op.Tag == ldap.ApplicationBindRequest:
		c.sendResult(m, responseTag, c.bind(ctx, m.op))
	case m.op.Tag == ldap.ApplicationCompareRequest:
		c.sendResult(m, responseTag, c.compare(ctx, m.op))
	case m.op.Tag == ldap.ApplicationExtendedRequest:
		c.answerExtended(m)
	default:
		readOnly := result{code: ldap.LDAPResultUnwillingToPerform, diagnostic: "this directory is read-only"}
		c.Apps.RefusedCaller(c.bound.appID, c.peer, "ldap write", fault.New(fault.AccessDenied, "%s", readOnly.diagnostic))
		c.sendResult(m, responseTag, readOnly)
	}
}

func (c *connection) answerExtended(m message) {
	const responseTag = ldap.ApplicationExtendedResponse
	oid := text(child(m.op, 0))
	switch {
	case oid == whoAmIOID:
		c.sendResult(m, responseTag, result{fields: []*ber.Packet{tagged(responseValueTag, c.bound.authzID())}})
	case oid == startTLSOID && !c.isSecure():
		c.sendResult(m, responseTag, result{fields: []*ber.Packet{tagged(responseNameTag, startTLSOID)}})
		c.Conn = tls.Server(c.Conn, c.tls)
	default:
		const diagnostic = "that extended operation is not supported"
		c.sendResult(m, responseTag, result{code: ldap.LDAPResultProtocolError, diagnostic: diagnostic})
	}
}

func (c *connection) sendResult(m message, tag ber.Tag, outcome result) {
	c.send(m, outcome.encode(tag), outcome.controls...)
}

// send writes one response to a request, and reports whether the client is still there.
func (c *connection) send(m message, op *ber.Packet, controls ...*ber.Packet) bool {
	envelope := sequence(integer(ber.TagInteger, m.id), op)
	if controls != nil {
		envelope.AppendChild(constructed(ber.ClassContext, 0, controls...))
	}
	c.writing.Lock()
	defer c.writing.Unlock()
	_, err := c.Write(envelope.Bytes())
	return err == nil
}

// unavailable logs a failure of the hub's own, and returns what the client is told of it.
func (c *connection) unavailable(err error) result {
	c.Logger.Error("an LDAP request failed", "error", err)
	return result{code: ldap.LDAPResultUnavailable, diagnostic: fault.From(err).Text}
}
