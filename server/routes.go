package server

import (
	"encoding/pem"
	"io"
	"net/http"

	"github.com/signhub/signhub/server/internal/browser"
	"github.com/signhub/signhub/server/internal/catalog"
	"github.com/signhub/signhub/server/internal/forwardauth"
	"github.com/signhub/signhub/server/internal/portal"
	"github.com/signhub/signhub/server/internal/soapapi"
	"github.com/signhub/signhub/server/internal/web"
	"github.com/signhub/signhub/store"
)

func (h *Hub) routes() (http.Handler, error) {
	contracts, err := catalog.New(catalog.Config{PublicURL: h.URL(), Logger: h.options.Logger})
	if err != nil {
		return nil, err
	}
	mux := http.NewServeMux()
	contracts.Register(mux)
	soapapi.Register(mux, soapapi.Config{Core: h.core, Proxies: h.proxies, LocalToken: h.localToken})
	site := browser.Site{Core: h.core, Proxies: h.proxies}
	portal.Register(mux, site)
	forwardauth.Register(mux, site)
	mux.Handle("GET /assets/", web.Assets())
	mux.HandleFunc("GET /keys/signing.pem", h.signingCertificates)
	mux.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, "ok\n") })
	mux.HandleFunc("GET /readyz", h.readiness)
	return mux, nil
}

func (h *Hub) signingCertificates(w http.ResponseWriter, _ *http.Request) {
	w.Header().Set("Content-Type", "application/x-pem-file")
	w.Header().Set("Cache-Control", "no-cache")
	for _, keys := range h.core.Keys.All() {
		_ = pem.Encode(w, &pem.Block{Type: "CERTIFICATE", Bytes: keys.Certificate.Raw}) // fails only if the caller has gone
	}
}

func (h *Hub) readiness(w http.ResponseWriter, _ *http.Request) {
	w.Header().Set("Cache-Control", "no-store")
	if err := h.core.DB.View(func(*store.Tx) error { return nil }); err != nil {
		http.Error(w, "the store is unavailable", http.StatusServiceUnavailable)
		return
	}
	_, _ = io.WriteString(w, "ready\n")
}
