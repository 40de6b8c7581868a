// Package publickeys is the door for what others need to check the hub's signatures and certificates.
package publickeys

import (
	"errors"
	"log/slog"
	"net/http"
	"strings"

	"github.com/signhub/signhub/internal/domain/authn/cert"
	"github.com/signhub/signhub/internal/domain/keys"
	"github.com/signhub/signhub/internal/sys/certfile"
	"github.com/signhub/signhub/server/internal/door"
)

const pemType = "application/x-pem-file"

// Config is what the door needs.
type Config struct {
	Keys   *keys.Keyring
	CA     *cert.Authority
	Logger *slog.Logger
}

// New returns the door.
func New(cfg Config) door.Door {
	return door.Door{
		Name:            "keys",
		Zone:            door.Public,
		ServesWhenStale: true,
		Routes: door.Routes{
			"GET /keys/signing.pem": cfg.publish(pemType, cfg.signingCertificates),
			"GET /keys/ca.pem":      cfg.publish(pemType, cfg.rootCertificates),
			"GET /keys/ca.crl":      cfg.publishList(""),
			"GET /keys/ca/{file}":   cfg.laterList,
		},
	}
}

// signingCertificates includes the earlier ones, because Signs that they signed can still be live.
func (cfg Config) signingCertificates() ([]byte, error) {
	var text []byte
	for _, generation := range cfg.Keys.All() {
		text = append(text, certfile.EncodePEM(generation.Certificate.Raw)...)
	}
	return text, nil
}

func (cfg Config) rootCertificates() ([]byte, error) {
	roots, err := cfg.CA.Roots()
	if err != nil {
		return nil, err
	}
	var text []byte
	for _, root := range roots {
		text = append(text, certfile.EncodePEM(root.Raw)...)
	}
	return text, nil
}

func (cfg Config) publishList(rootID string) http.HandlerFunc {
	return cfg.publish("application/pkix-crl", func() ([]byte, error) { return cfg.CA.RevocationList(rootID) })
}

// laterList serves the list of a root that a rotation made.
func (cfg Config) laterList(w http.ResponseWriter, r *http.Request) {
	rootID, isList := strings.CutSuffix(r.PathValue("file"), ".crl")
	if !isList || rootID == "" {
		http.NotFound(w, r)
		return
	}
	cfg.publishList(rootID)(w, r)
}

// publish has clients ask again each time, so that they see a rotation or a revocation at once.
func (cfg Config) publish(contentType string, content func() ([]byte, error)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		data, err := content()
		if errors.Is(err, cert.ErrNoSuchRoot) {
			http.NotFound(w, r)
			return
		}
		if err != nil {
			cfg.Logger.Error("a request failed", "path", r.URL.Path, "error", err)
			http.Error(w, "The hub cannot answer just now.", http.StatusServiceUnavailable)
			return
		}
		w.Header().Set("Content-Type", contentType)
		w.Header().Set("Cache-Control", "no-cache")
		_, _ = w.Write(data)
	}
}
