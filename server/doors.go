package server

import (
	"context"
	"crypto/tls"
	"fmt"
	"net"
	"net/http"
	"net/url"

	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/internal/domain/session"
	"github.com/signhub/signhub/server/internal/door/cas"
	"github.com/signhub/signhub/server/internal/door/ldap"
	"github.com/signhub/signhub/server/internal/door/oidc"
	"github.com/signhub/signhub/server/internal/door/radius"
	"github.com/signhub/signhub/server/internal/door/saml"
	"github.com/signhub/signhub/server/internal/web/browser"
)

// A browserDoor is a standard protocol that goes through the portal, and tells its applications of logouts.
type browserDoor interface {
	Register(*http.ServeMux)
	Notify(context.Context, *session.LogoutNotice) error
}

func (h *Hub) site() browser.Site {
	return browser.Site{Hub: h.core, Proxies: h.proxies, Certificates: h.certificates, AdminURL: map[bool]string{true: h.adminURL}[h.file.Admin.Listen != ""]}
}

func (h *Hub) browserDoors() map[string]browserDoor {
	return map[string]browserDoor{
		identity.DoorSAML: saml.Door{Site: h.site()}, identity.DoorOIDC: oidc.Door{Site: h.site()}, identity.DoorCAS: cas.Door{Site: h.site()},
	}
}

func (h *Hub) deliverNotices(ctx context.Context) error {
	notifiers := map[string]func(context.Context, *session.LogoutNotice) error{}
	for name, door := range h.browserDoors() {
		notifiers[name] = door.Notify
	}
	return h.core.DeliverNotices(ctx, notifiers)
}

func (h *Hub) serveLDAP() (err error) {
	door := &ldap.Server{Hub: h.core, Config: h.file.LDAPServer}
	for i, address := range []string{door.Config.Listen, door.Config.ListenTLS} {
		if address == "" {
			continue
		}
		if door.TLS == nil {
			if door.TLS, err = h.needCertificate(h.publicHost(), "127.0.0.1"); err != nil {
				return err
			}
		}
		listener, err := h.bind(address, "listen or listen_tls under [ldap_server]")
		if err != nil {
			return err
		}
		if i == 1 {
			listener = tls.NewListener(listener, door.TLS)
		}
		h.background(func(ctx context.Context) error { return door.Serve(ctx, listener) })
	}
	return nil
}

func (h *Hub) serveRADIUS() error {
	if h.file.RADIUS.Listen == "" {
		return nil
	}
	conn, err := net.ListenPacket("udp", h.file.RADIUS.Listen)
	if err != nil {
		return fmt.Errorf("%w; choose another address with listen under [radius]", err)
	}
	h.background(func(ctx context.Context) error { return radius.Serve(ctx, conn.(*net.UDPConn), h.core) })
	return nil
}

func (h *Hub) publicHost() string {
	public, _ := url.Parse(h.URL()) // cleanPublicURL has parsed it
	return public.Hostname()
}
