// Package radius is the door for RADIUS: PAP, with a challenge for a one-time code.
package radius

import (
	"context"
	"fmt"
	"log/slog"
	"net"
	"net/netip"
	"sync"
	"time"

	"layeh.com/radius"
	"layeh.com/radius/rfc2865"

	"github.com/signhub/signhub/internal/domain/apps"
	"github.com/signhub/signhub/internal/domain/authn"
	"github.com/signhub/signhub/internal/domain/authn/password"
	"github.com/signhub/signhub/internal/domain/ratelimit"
	"github.com/signhub/signhub/internal/domain/token"
	"github.com/signhub/signhub/internal/sys/panics"
	"github.com/signhub/signhub/server/internal/door"
)

const (
	name      = "radius"
	maxAtOnce = 256
)

// Config is what the door needs.
type Config struct {
	// Listen is the UDP address, or "" if the door is not served.
	Listen    string
	Apps      *apps.Registry
	SignIn    *authn.Service
	Passwords *password.Service
	Tokens    token.Sealer
	Limits    *ratelimit.Limiter
	Now       func() time.Time
	Logger    *slog.Logger
}

// New returns the door.
func New(cfg Config) door.Door {
	s := &server{Config: cfg}
	return door.Door{
		Name:   name,
		Zone:   door.Public,
		Listen: s.listen,
		Protocol: &door.Protocol{
			Title:       "RADIUS",
			NewSettings: func() apps.DoorSettings { return new(settings) },
			Form:        form,
		},
	}
}

type server struct {
	Config
	replies replyCache
}

func (s *server) listen(host door.Host) error {
	if s.Listen == "" {
		return nil
	}
	conn, err := net.ListenPacket("udp", s.Listen)
	if err != nil {
		return fmt.Errorf("%w; choose another address with listen under [radius]", err)
	}
	host.Go(func(ctx context.Context) error { return s.serve(ctx, conn.(*net.UDPConn)) })
	return nil
}

// serve answers until ctx ends, and closes conn.
func (s *server) serve(ctx context.Context, conn *net.UDPConn) error {
	slots := make(chan struct{}, maxAtOnce)
	var running sync.WaitGroup
	defer running.Wait()
	context.AfterFunc(ctx, func() { _ = conn.Close() })
	for {
		data := make([]byte, radius.MaxPacketLength)
		n, from, err := conn.ReadFromUDPAddrPort(data)
		if ctx.Err() != nil {
			return nil
		}
		if err != nil {
			continue
		}
		select {
		case slots <- struct{}{}:
		default:
			continue // The hub is busy, so the packet is dropped and the client sends it again.
		}
		running.Go(func() {
			defer func() { <-slots }()
			var reply []byte
			panics.Survive(s.Logger, func() { reply = s.answer(ctx, data[:n], from) })
			if len(reply) > 0 {
				_, _ = conn.WriteToUDPAddrPort(reply, from) // If the reply is lost, the client asks again.
			}
		})
	}
}

// answer returns the reply to a packet, or nil if the packet is to be dropped.
func (s *server) answer(ctx context.Context, data []byte, from netip.AddrPort) []byte {
	app, request := s.authenticateClient(data, from.Addr().Unmap())
	if request == nil {
		// No reply can be made without the secret, so the limit can only count and audit these.
		_ = s.Limits.Failure(from.Addr())
		return nil
	}
	key := keyOf(from, data)
	if reply, seen := s.replies.begin(key, s.Now()); seen {
		return reply
	}
	response, err := s.checkAccess(ctx, app, request)
	if err != nil {
		// Silence has the client try again, or another server. A rejection would read as a wrong password.
		s.Logger.Error("a RADIUS request failed", "app", app.ID, "error", err)
		s.replies.forget(key)
		return nil
	}
	for _, attribute := range request.Attributes {
		if attribute.Type == rfc2865.ProxyState_Type {
			response.Attributes = append(response.Attributes, attribute)
		}
	}
	reply, err := signAndEncode(response)
	if err != nil {
		s.Logger.Error("a RADIUS reply does not fit in a packet", "app", app.ID, "error", err)
		return nil
	}
	s.replies.finish(key, reply, s.Now())
	return reply
}
