// Package publickeys is the door for what others need to check the hub's signatures and certificates.
package publickeys

import (
	"log/slog"
	"net/http"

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
			"GET /keys/ca.pem":      cfg.publish(pemType, cfg.rootCertificate),
			"GET /keys/ca.crl":      cfg.publish("application/pkix-crl", cfg.CA.RevocationList),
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

func (cfg Config) rootCertificate() ([]byte, error) {
	root, err := cfg.CA.Root()
	if err != nil {
		return nil, err
	}
	return certfile.EncodePEM(root.Raw), nil
}

// publish has clients ask again each time, so that they see a rotation or a revocation at once.
func (cfg Config) publish(contentType string, content func() ([]byte, error)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		data, err := content()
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
