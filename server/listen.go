package server

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"os"
	"strconv"
	"strings"
	"time"

	"github.com/signhub/signhub/server/internal/web/proxy"
)

const shutdownPatience = 10 * time.Second

// front is the hub's HTTP listener, and the addresses by which it is known.
type front struct {
	listener            net.Listener
	tls                 *tls.Config // nil for plain HTTP
	publicURL, localURL string
	// open lets anyone use plain HTTP, where nothing secret passes.
	open bool
}

// listenBoth returns one front twice unless administrators have their own.
func (h *Hub) listenBoth() (public, admin *front, err error) {
	if public, err = h.listen(h.file.Listen, h.file.PublicURL, "--listen HOST:PORT"); err != nil || h.file.Admin.Listen == "" {
		return public, public, err
	}
	admin, err = h.listen(h.file.Admin.Listen, h.file.Admin.PublicURL, "listen under [admin]")
	return public, admin, err
}

// listen chooses plain HTTP only for loopback or a declared proxy.
func (h *Hub) listen(address, publicURL, setting string) (*front, error) {
	listener, err := h.bind(address, setting)
	if err != nil {
		return nil, err
	}
	bound := listener.Addr().(*net.TCPAddr).AddrPort()
	ip, port := bound.Addr().Unmap(), strconv.Itoa(int(bound.Port()))

	publicHost, _, _ := net.SplitHostPort(address)
	localHost := ip.String()
	if ip.IsUnspecified() {
		machine, _ := os.Hostname()
		publicHost, localHost = cmp.Or(strings.ToLower(machine), "localhost"), "127.0.0.1"
	}
	scheme := "https://"
	if h.file.TLS.CertFile == "" && (ip.IsLoopback() || len(h.proxies) > 0) {
		scheme = "http://"
	}
	f := &front{listener: listener, localURL: scheme + net.JoinHostPort(localHost, port), publicURL: publicURL}
	if f.publicURL == "" {
		if scheme == "http://" && !ip.IsLoopback() {
			return nil, fmt.Errorf("behind a proxy the hub cannot tell how %s is reached; set public_url or --public-url", address)
		}
		if f.publicURL, err = cleanPublicURL(scheme + net.JoinHostPort(publicHost, port)); err != nil {
			return nil, err
		}
	}
	if scheme == "https://" {
		public, _ := url.Parse(f.publicURL) // cleanPublicURL has parsed it
		f.tls, err = h.needCertificate(public.Hostname(), localHost)
	}
	return f, err
}

func (h *Hub) bind(address, setting string) (net.Listener, error) {
	listener, err := net.Listen("tcp", address)
	if err != nil {
		return nil, fmt.Errorf("%w; choose another address with %s", err, setting)
	}
	h.onClose(func() error { _ = listener.Close(); return nil }) // the server may have closed it
	return listener, nil
}

// cleanPublicURL returns the URL as a browser writes an origin.
func cleanPublicURL(text string) (string, error) {
	if text == "" {
		return "", nil
	}
	u, err := url.Parse(strings.ToLower(strings.TrimSpace(text)))
	if err != nil || (u.Scheme != "http" && u.Scheme != "https") || u.Hostname() == "" ||
		u.User != nil || strings.Trim(u.Path, "/") != "" || u.RawQuery != "" || u.Fragment != "" {
		return "", errors.New("the public URL must look like https://sso.example.org, with no path")
	}
	defaultPort := map[string]string{"http": ":80", "https": ":443"}[u.Scheme]
	return u.Scheme + "://" + strings.TrimSuffix(u.Host, defaultPort), nil
}

func (h *Hub) serve(f *front, handler http.Handler) {
	server := &http.Server{
		Handler:           handler,
		ReadHeaderTimeout: 10 * time.Second,
		ReadTimeout:       30 * time.Second,
		WriteTimeout:      90 * time.Second,
		IdleTimeout:       2 * time.Minute,
		MaxHeaderBytes:    64 << 10,
		ErrorLog:          slog.NewLogLogger(h.options.Logger.Handler(), slog.LevelWarn),
	}
	server.RegisterOnShutdown(h.rules.Sessions.ReleaseFollowers)
	run := func() error { return server.Serve(f.listener) }
	if f.tls != nil {
		server.TLSConfig = f.tls
		run = func() error { return server.ServeTLS(f.listener, "", "") }
	} else if !f.open && !f.listener.Addr().(*net.TCPAddr).IP.IsLoopback() {
		server.Handler = onlyFrom(h.proxies, handler)
	}
	go func() {
		if err := run(); !errors.Is(err, http.ErrServerClosed) {
			h.failed <- err
		}
	}()
	h.onClose(func() error {
		ctx, cancel := context.WithTimeout(context.Background(), shutdownPatience)
		defer cancel()
		if server.Shutdown(ctx) != nil {
			return server.Close()
		}
		return nil
	})
}

// onlyFrom keeps other machines from going round the proxy in plain text.
func onlyFrom(proxies proxy.Trusted, next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if peer := proxy.Peer(r); !peer.IsLoopback() && !proxies.Contains(peer) && peer != ownAddress(r) {
			http.Error(w, "This address serves plain HTTP to the hub's trusted_proxies only.", http.StatusForbidden)
			return
		}
		next.ServeHTTP(w, r)
	})
}

func ownAddress(r *http.Request) netip.Addr {
	if local, ok := r.Context().Value(http.LocalAddrContextKey).(*net.TCPAddr); ok {
		return local.AddrPort().Addr().Unmap().WithZone("")
	}
	return netip.IPv4Unspecified()
}
