package server

import (
	"cmp"
	"crypto/x509"
	"encoding/pem"
	"io"
	"net/http"
	"slices"
	"strings"

	"github.com/signhub/signhub/internal/sys/backup"
	"github.com/signhub/signhub/internal/sys/datadir"
	"github.com/signhub/signhub/server/internal/door/catalog"
	"github.com/signhub/signhub/server/internal/door/console"
	"github.com/signhub/signhub/server/internal/door/forwardauth"
	"github.com/signhub/signhub/server/internal/door/portal"
	"github.com/signhub/signhub/server/internal/door/soap"
	"github.com/signhub/signhub/server/internal/web"
	"github.com/signhub/signhub/server/internal/web/proxy"
)

func (h *Hub) routes() (http.Handler, error) {
	contracts, err := catalog.New(catalog.Config{PublicURL: h.URL(), AdminURL: h.adminURL, Logger: h.options.Logger})
	if err != nil {
		return nil, err
	}
	mux := http.NewServeMux()
	contracts.Register(mux)
	soap.Register(mux, soap.Config{
		Hub: h.core, Proxies: h.proxies, Certificates: h.certificates, LocalToken: h.localToken, Observe: h.metrics.ObserveSOAP, Backup: h.backup,
	})
	if h.file.Metrics.Listen == "" {
		mux.Handle("GET /metrics", h.onlyLocal(h.metrics))
	}
	site := h.site()
	for _, door := range h.browserDoors() {
		door.Register(mux)
	}
	portal.Register(mux, site)
	console.Register(mux, site, soap.Admin(h.core))
	forwardauth.Register(mux, site)
	mux.Handle("GET /assets/", web.Assets())
	mux.HandleFunc("GET /keys/signing.pem", h.signingCertificates)
	mux.HandleFunc("GET /keys/ca.pem", h.publish("application/x-pem-file", func() ([]byte, error) {
		root, err := h.core.CA.Root()
		return pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: cmp.Or(root, &x509.Certificate{}).Raw}), err
	}))
	mux.HandleFunc("GET /keys/ca.crl", h.publish("application/pkix-crl", h.core.CA.RevocationList))
	h.addProbes(mux)
	if h.core.DB.Shared() {
		return h.whileFresh(mux), nil
	}
	return mux, nil
}

// whileFresh keeps a node that is out of touch from showing anyone as signed out. SOAP has its own fault for this.
func (h *Hub) whileFresh(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if h.core.DB.Fresh() == nil || slices.Contains([]string{"soap", "assets", "catalog", "keys", "healthz", "readyz", "metrics"}, firstSegment(r)) {
			next.ServeHTTP(w, r)
			return
		}
		h.site().ShowMessage(w, r, http.StatusServiceUnavailable, nil, "unavailable")
	})
}

func firstSegment(r *http.Request) string {
	first, _, _ := strings.Cut(strings.TrimPrefix(r.URL.Path, "/"), "/")
	return first
}

// withoutAdmin reads the decoded path, as the routes do.
func withoutAdmin(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/soap/admin" && r.Method == http.MethodPost || slices.Contains([]string{"console", "setup", "bulk"}, firstSegment(r)) {
			http.Error(w, "Administration is at another address.", http.StatusNotFound)
			return
		}
		next.ServeHTTP(w, r)
	})
}

func (h *Hub) addProbes(mux *http.ServeMux) {
	mux.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, "ok\n") })
	mux.HandleFunc("GET /readyz", h.readiness)
}

func (h *Hub) publish(contentType string, content func() ([]byte, error)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		data, err := content()
		if err != nil {
			h.options.Logger.Error("a request failed", "path", r.URL.Path, "error", err)
			http.Error(w, "The hub cannot answer just now.", http.StatusServiceUnavailable)
			return
		}
		w.Header().Set("Content-Type", contentType)
		w.Header().Set("Cache-Control", "no-cache")
		_, _ = w.Write(data)
	}
}

func (h *Hub) signingCertificates(w http.ResponseWriter, _ *http.Request) {
	w.Header().Set("Content-Type", "application/x-pem-file")
	w.Header().Set("Cache-Control", "no-cache")
	for _, keys := range h.core.Keys.All() {
		_ = pem.Encode(w, &pem.Block{Type: "CERTIFICATE", Bytes: keys.Certificate.Raw}) // fails only if the caller has gone
	}
}

// onlyLocal also refuses what an undeclared proxy on this machine passes on.
func (h *Hub) onlyLocal(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if !proxy.Peer(r).IsLoopback() || r.Header.Get("X-Forwarded-For") != "" {
			http.Error(w, "Only the hub's own machine may read this. To read it from elsewhere, set listen under [metrics].", http.StatusForbidden)
			return
		}
		next.ServeHTTP(w, r)
	})
}

// backup writes the last-seen times first, so that a prompt restore keeps the sessions.
func (h *Hub) backup(w io.Writer) error {
	_ = h.core.Sessions.SaveAllTimes() // a full disk is when a backup matters most
	return backup.Write(w, h.core.DB, map[string]string{datadir.MasterKeyFile: h.file.MasterKeyFile, datadir.TLSFile: h.dataFile(datadir.TLSFile)})
}

func (h *Hub) readiness(w http.ResponseWriter, _ *http.Request) {
	w.Header().Set("Cache-Control", "no-store")
	if err := h.core.DB.Ready(); err != nil {
		http.Error(w, "the store is unavailable", http.StatusServiceUnavailable)
		return
	}
	_, _ = io.WriteString(w, "ready\n")
}
