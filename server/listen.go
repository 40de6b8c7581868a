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

// shutdownTimeout is how long the requests under way get to finish when the hub closes.
const shutdownTimeout = 10 * time.Second

// A front is one of the hub's HTTP listeners, and the addresses by which it is known.
type front struct {
	listener            net.Listener
	tls                 *tls.Config // It is nil for plain HTTP.
	publicURL, localURL string
	// open lets anyone use plain HTTP, where nothing secret passes.
	open bool
}

// listenBoth returns one front twice unless administrators have their own.
func (h *Hub) listenBoth() (public, admin *front, err error) {
	public, err = h.listen(h.file.Listen, h.file.PublicURL, "--listen HOST:PORT")
	if err != nil {
		return nil, nil, err
	}
	if h.file.Admin.Listen == "" {
		return public, public, nil
	}
	admin, err = h.listen(h.file.Admin.Listen, h.file.Admin.PublicURL, "listen under [admin]")
	if err != nil {
		return nil, nil, err
	}
	return public, admin, nil
}

// listen chooses plain HTTP only for loopback or a declared proxy.
func (h *Hub) listen(address, publicURL, setting string) (*front, error) {
	listener, err := h.bind(address, setting)
	if err != nil {
		return nil, err
	}
	bound := listener.Addr().(*net.TCPAddr).AddrPort()
	ip := bound.Addr().Unmap()
	port := strconv.Itoa(int(bound.Port()))
	publicHost, localHost := hostsOf(address, ip)

	plain := h.file.TLS.CertFile == "" && (ip.IsLoopback() || len(h.proxies) > 0)
	scheme := "https://"
	if plain {
		scheme = "http://"
	}
	if publicURL == "" {
		if plain && !ip.IsLoopback() {
			const text = "behind a proxy the hub cannot tell how %s is reached; set public_url or --public-url"
			return nil, fmt.Errorf(text, address)
		}
		publicURL, err = cleanPublicURL(scheme + net.JoinHostPort(publicHost, port))
		if err != nil {
			return nil, err
		}
	}
	f := &front{listener: listener, publicURL: publicURL, localURL: scheme + net.JoinHostPort(localHost, port)}
	if plain {
		return f, nil
	}
	public, _ := url.Parse(publicURL) // cleanPublicURL has already parsed it.
	f.tls, err = h.needCertificate(public.Hostname(), localHost)
	if err != nil {
		return nil, err
	}
	return f, nil
}

// hostsOf returns the hosts by which other machines, and this one, reach a listener.
func hostsOf(address string, bound netip.Addr) (public, local string) {
	if bound.IsUnspecified() {
		machine, _ := os.Hostname() // A machine with no name is called localhost.
		return cmp.Or(strings.ToLower(machine), "localhost"), "127.0.0.1"
	}
	host, _, _ := net.SplitHostPort(address) // checkAddresses has already split it.
	return host, bound.String()
}

func (h *Hub) bind(address, setting string) (net.Listener, error) {
	listener, err := net.Listen("tcp", address)
	if err != nil {
		return nil, fmt.Errorf("%w; choose another address with %s", err, setting)
	}
	h.releaseOnClose(func() { _ = listener.Close() }) // The server may have closed it already.
	return listener, nil
}

// cleanPublicURL returns the URL as a browser writes an origin.
func cleanPublicURL(text string) (string, error) {
	if text == "" {
		return "", nil
	}
	u, err := url.Parse(strings.ToLower(strings.TrimSpace(text)))
	if err != nil || !isOrigin(u) {
		return "", errors.New("the public URL must look like https://sso.example.org, with no path")
	}
	defaultPort := ":443"
	if u.Scheme == "http" {
		defaultPort = ":80"
	}
	return u.Scheme + "://" + strings.TrimSuffix(u.Host, defaultPort), nil
}

func isOrigin(u *url.URL) bool {
	isWeb := u.Scheme == "http" || u.Scheme == "https"
	hasMore := u.User != nil || strings.Trim(u.Path, "/") != "" || u.RawQuery != "" || u.Fragment != ""
	return isWeb && u.Hostname() != "" && !hasMore
}

// serve answers requests at the front until the hub closes.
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
	server.Handler = h.withHeaders(f, server.Handler)
	go func() {
		if err := run(); !errors.Is(err, http.ErrServerClosed) {
			h.failed <- err
		}
	}()
	h.onClose(func() error {
		ctx, cancel := context.WithTimeout(context.Background(), shutdownTimeout)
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
		if peer := proxy.Peer(r); !peer.IsLoopback() && !proxies.Contains(peer) && peer != proxy.OwnAddress(r) {
			http.Error(w, "This address serves plain HTTP to the hub's trusted_proxies only.", http.StatusForbidden)
			return
		}
		next.ServeHTTP(w, r)
	})
}
