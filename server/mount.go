package server

import (
	"context"
	"crypto/tls"
	"net"
	"net/http"
	"net/url"
	"slices"

	"github.com/signhub/signhub/internal/domain/session"
	"github.com/signhub/signhub/internal/sys/panics"
	"github.com/signhub/signhub/server/internal/door"
	"github.com/signhub/signhub/server/internal/door/health"
	"github.com/signhub/signhub/server/internal/web/proxy"
)

// serveDoors puts each door at the addresses of its zone, and starts whatever else it has declared.
func (h *Hub) serveDoors(doors []door.Door, public, admin *front) error {
	if err := door.RegisterSettings(h.rules.Apps, doors); err != nil {
		return err
	}
	if h.rules.DB.Shared() {
		doors = h.closedWhenStale(doors)
	}
	doors = h.limitedByAddress(doors)
	routes, err := door.Mux(door.Admin, doors...)
	if err != nil {
		return err
	}
	h.serve(admin, routes)
	// Unless administrators have an address of their own, theirs is the public one.
	if admin != public {
		if routes, err = door.Mux(door.Public, doors...); err != nil {
			return err
		}
		h.serve(public, routes)
	}
	h.deliverLogouts(doors)
	if err := h.serveMutualTLS(routes); err != nil {
		return err
	}
	if err := h.serveMetrics(); err != nil {
		return err
	}
	for _, d := range doors {
		if d.Listen == nil {
			continue
		}
		if err := d.Listen(doorHost{h}); err != nil {
			return err
		}
	}
	return nil
}

// closedWhenStale keeps a node that is out of touch with the others from showing anyone as signed out.
func (h *Hub) closedWhenStale(doors []door.Door) []door.Door {
	site := h.site()
	whileFresh := func(next http.Handler) http.Handler {
		return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if h.rules.DB.Fresh() != nil {
				site.ShowMessage(w, r, http.StatusServiceUnavailable, nil, "unavailable")
				return
			}
			next.ServeHTTP(w, r)
		})
	}
	guarded := slices.Clone(doors)
	for i, d := range guarded {
		if !d.ServesWhenStale {
			guarded[i] = d.Wrap(whileFresh)
		}
	}
	return guarded
}

func (h *Hub) deliverLogouts(doors []door.Door) {
	notifiers := map[string]session.NotifyFunc{}
	for _, d := range door.Protocols(doors) {
		if d.Protocol.Notify != nil {
			notifiers[d.Name] = func(ctx context.Context, notice *session.LogoutNotice) error {
				return panics.Catch(h.options.Logger, func() error { return d.Protocol.Notify(ctx, notice) })
			}
		}
	}
	h.background(func(ctx context.Context) error {
		h.rules.DeliverLogouts(ctx, notifiers)
		return nil
	})
}

func (h *Hub) serveMutualTLS(routes http.Handler) error {
	if h.file.MutualTLS.Listen == "" {
		return nil
	}
	config, err := doorHost{h}.TLSConfig()
	if err != nil {
		return err
	}
	// TLS shows only that the caller holds the key: each door decides what the certificate is worth.
	config.ClientAuth = tls.RequestClientCert
	listener, err := h.bind(h.file.MutualTLS.Listen, "listen under [mutual_tls]")
	if err != nil {
		return err
	}
	h.serve(&front{listener: listener, tls: config}, proxy.Asking(routes))
	return nil
}

func (h *Hub) serveMetrics() error {
	if h.file.Metrics.Listen == "" {
		return nil
	}
	routes, err := door.Mux(door.Public, h.metrics.Door(), health.New(h.rules.DB.Ready))
	if err != nil {
		return err
	}
	listener, err := h.bind(h.file.Metrics.Listen, "listen under [metrics]")
	if err != nil {
		return err
	}
	h.serve(&front{listener: listener, open: true}, routes)
	return nil
}

// doorHost is the door.Host. It is a type of its own so that its methods are not part of Hub's public API.
type doorHost struct{ hub *Hub }

func (d doorHost) ListenTCP(address, setting string) (net.Listener, error) {
	return d.hub.bind(address, setting)
}

func (d doorHost) TLSConfig() (*tls.Config, error) {
	return d.hub.needCertificate(d.hub.publicHost(), "127.0.0.1")
}

func (d doorHost) Go(job func(context.Context) error) { d.hub.background(job) }

func (h *Hub) publicHost() string {
	public, _ := url.Parse(h.URL()) // cleanPublicURL has already parsed it.
	return public.Hostname()
}
