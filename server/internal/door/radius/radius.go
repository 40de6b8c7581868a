// Package radius is the door for RADIUS: PAP, with a challenge for a one-time code.
package radius

import (
	"context"
	"crypto/hmac"
	"crypto/md5" //nolint:gosec // the protocol defines no other
	"crypto/sha256"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/netip"
	"slices"
	"sync"
	"time"

	"layeh.com/radius"
	"layeh.com/radius/rfc2865"
	"layeh.com/radius/rfc2869"

	"github.com/signhub/signhub/internal/domain/apps"
	"github.com/signhub/signhub/internal/domain/authn"
	"github.com/signhub/signhub/internal/domain/authn/password"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/token"
	"github.com/signhub/signhub/internal/sys/address"
	"github.com/signhub/signhub/server/internal/door"
)

const (
	maxRemembered = 20_000
	maxAtOnce     = 256
	stateLife     = 5 * time.Minute
)

const name = "radius"

// Config is what the door needs.
type Config struct {
	// Listen is the UDP address, or "" if the door is not served.
	Listen    string
	Apps      *apps.Registry
	SignIn    *authn.Service
	Passwords *password.Service
	Tokens    token.Sealer
	Now       func() time.Time
	Logger    *slog.Logger
}

// New returns the door.
func New(cfg Config) door.Door {
	d := &server{Config: cfg}
	return door.Door{
		Name:   name,
		Zone:   door.Public,
		Listen: d.listen,
		Protocol: &door.Protocol{
			Title:       "RADIUS",
			NewSettings: func() apps.DoorSettings { return new(settings) },
			Form:        form,
		},
	}
}

func (d *server) listen(host door.Host) error {
	if d.Listen == "" {
		return nil
	}
	conn, err := net.ListenPacket("udp", d.Listen)
	if err != nil {
		return fmt.Errorf("%w; choose another address with listen under [radius]", err)
	}
	host.Go(func(ctx context.Context) error { return d.serve(ctx, conn.(*net.UDPConn)) })
	return nil
}

type server struct {
	Config
	mu sync.Mutex
	// recent and older hold replies for retransmissions. An empty one is still being made.
	recent, older map[[sha256.Size]byte][]byte
	turned        time.Time
}

// serve answers until ctx ends, and closes conn.
func (d *server) serve(ctx context.Context, conn *net.UDPConn) error {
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
			running.Go(func() {
				defer func() { <-slots }()
				if reply := d.answer(ctx, data[:n], from); len(reply) > 0 {
					_, _ = conn.WriteToUDPAddrPort(reply, from) // the client asks again
				}
			})
		default:
		}
	}
}

// answer returns nil for a packet that is to be dropped.
func (d *server) answer(ctx context.Context, data []byte, from netip.AddrPort) []byte {
	app, request := d.authenticate(data, from.Addr().Unmap())
	if request == nil {
		return nil
	}
	key := sha256.Sum256(append([]byte(from.String()+" "), data...))
	if reply, seen := d.remember(key, nil); seen {
		return reply
	}
	response := request.Response(radius.CodeAccessReject)
	response.Add(rfc2869.MessageAuthenticator_Type, make([]byte, md5.Size))
	if err := d.judge(ctx, app, request, response); err != nil && fault.From(err).Ours() {
		// Silence has the client try again, or another server. A rejection would read as a wrong password.
		d.Logger.Error("a RADIUS request failed", "app", app.ID, "error", err)
		d.forget(key)
		return nil
	}
	for _, attribute := range request.Attributes {
		if attribute.Type == rfc2865.ProxyState_Type {
			response.Attributes = append(response.Attributes, attribute)
		}
	}
	reply, err := encode(response)
	if err != nil {
		d.Logger.Error("a RADIUS reply does not fit in a packet", "app", app.ID, "error", err)
	}
	d.remember(key, reply)
	return reply
}

// authenticator is the HMAC of a packet whose Message-Authenticator is all zeros.
func authenticator(p *radius.Packet) ([]byte, error) {
	data, err := p.MarshalBinary()
	mac := hmac.New(md5.New, p.Secret)
	mac.Write(data)
	return mac.Sum(nil), err
}

func encode(response *radius.Packet) ([]byte, error) {
	sum, err := authenticator(response)
	if err != nil {
		return nil, err
	}
	response.Attributes[0].Attribute = sum
	return response.Encode()
}

func (d *server) authenticate(data []byte, from netip.Addr) (*apps.App, *radius.Packet) {
	app := d.Apps.BestFit(name, func(app *apps.App) (fit int) {
		for _, text := range settingsOf(app).Clients {
			if network, err := netip.ParsePrefix(text); err == nil && network.Contains(from) {
				fit = max(fit, network.Bits()+1)
			}
		}
		return fit
	})
	request, err := radius.Parse(data, nil)
	if app == nil || err != nil || request.Code != radius.CodeAccessRequest {
		return nil, nil
	}
	sent, signed := request.Lookup(rfc2869.MessageAuthenticator_Type)
	for _, attribute := range request.Attributes {
		if attribute.Type == rfc2869.MessageAuthenticator_Type {
			attribute.Attribute = make([]byte, md5.Size)
		}
	}
	if d.Apps.AuthenticateBy(app.ID, func(secret string) bool {
		request.Secret = []byte(secret)
		want, err := authenticator(request)
		return err == nil && hmac.Equal(want, sent) || !signed && slices.Contains(settingsOf(app).Unsigned, from.String())
	}) == nil {
		d.Logger.Debug("a RADIUS request has a missing or wrong Message-Authenticator", "app", app.ID, "client", from)
		return nil, nil
	}
	return app, request
}

// judge leaves the response a rejection if it returns an error.
func (d *server) judge(ctx context.Context, app *apps.App, request, response *radius.Packet) (err error) {
	login := rfc2865.UserName_GetString(request)
	typed := rfc2865.UserPassword_GetString(request)
	attempt := authn.Attempt{AppID: app.ID}
	attempt.From.IP, _ = address.ParseIP(rfc2865.CallingStationID_GetString(request)) // Often it is no address.
	purpose := "radius " + app.ID + " " + login
	proof := d.Passwords.Proof(login, typed)
	// A request with State answers our challenge, so what was typed is the one-time code.
	if state := rfc2865.State_GetString(request); state != "" {
		var userID string
		if !d.Tokens.Open(state, purpose, &userID) {
			return nil
		}
		attempt.Code = typed
		proof = d.Passwords.GivenEarlier(userID, login)
	}
	member, err := d.SignIn.CheckAccess(ctx, attempt, proof)
	if required, ok := errors.AsType[*authn.CodeRequired](err); ok {
		response.Code = radius.CodeAccessChallenge
		response.Add(rfc2865.State_Type, []byte(d.Tokens.Seal(required.UserID, purpose, stateLife)))
		response.Add(rfc2865.ReplyMessage_Type, []byte("Enter your one-time code:"))
		return nil
	}
	if err != nil {
		return err
	}
	response.Code = radius.CodeAccessAccept
	response.Add(rfc2865.UserName_Type, []byte(member.Account))
	for _, role := range member.Roles {
		response.Add(map[bool]radius.Type{true: rfc2865.FilterID_Type, false: rfc2865.Class_Type}[settingsOf(app).FilterID], []byte(role))
	}
	return nil
}

// remember notes a reply, or with nil that one is being made, and returns what it had. It keeps each for 30 to 60 seconds.
func (d *server) remember(key [sha256.Size]byte, reply []byte) (earlier []byte, seen bool) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if age := d.Now().Sub(d.turned); age > 30*time.Second || len(d.recent) >= maxRemembered {
		if d.older = d.recent; age > time.Minute {
			d.older = nil
		}
		d.recent, d.turned = map[[sha256.Size]byte][]byte{}, d.Now()
	}
	if earlier, seen = d.recent[key]; !seen {
		earlier, seen = d.older[key]
	}
	if !seen || reply != nil {
		d.recent[key] = reply
	}
	return earlier, seen
}

func (d *server) forget(key [sha256.Size]byte) {
	d.mu.Lock()
	defer d.mu.Unlock()
	delete(d.recent, key)
	delete(d.older, key)
}
