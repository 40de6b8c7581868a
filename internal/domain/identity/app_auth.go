package identity

import (
	"crypto/rand"
	"crypto/sha256"
	"crypto/subtle"
	"crypto/x509"
	"encoding/base64"
	"fmt"
	"slices"
	"time"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/sys/certfile"
	"github.com/signhub/signhub/store"
)

// A liveApp is an application with its credentials ready to compare.
type liveApp struct {
	*App
	secrets      []liveSecret
	certificates []*x509.Certificate
}

func (r *Registry) mirrorApp(id string, app *App) error {
	if app == nil {
		r.liveApps.Delete(id)
		return nil
	}
	live := &liveApp{App: app, certificates: app.ParsedCertificates()}
	for i, sealed := range [][]byte{app.SealedSecret, app.SealedOldSecret} {
		if i > 0 && sealed == nil {
			break
		}
		secret, err := r.cfg.SecretKey.Open(sealed, id)
		if err != nil {
			return fmt.Errorf("the secret of application %s: %w", id, err)
		}
		live.secrets = append(live.secrets, liveSecret{string(secret), sha256.Sum256(secret)})
	}
	r.liveApps.Store(id, live)
	return nil
}

type liveSecret struct {
	text string
	sum  [sha256.Size]byte
}

func (r *Registry) live(id string) *liveApp {
	if found, ok := r.liveApps.Load(id); ok {
		return found.(*liveApp)
	}
	return &liveApp{}
}

// LiveApp returns an application from memory, or nil. Do not modify it.
func (r *Registry) LiveApp(id string) *App { return r.live(id).App }

// Authenticate returns the application if the secret is its own, or else nil.
// Secrets are too long to guess, so attempts are not counted.
func (r *Registry) Authenticate(id, secret string) *App {
	sum := sha256.Sum256([]byte(secret))
	return r.authenticate(id, func(s *liveSecret) bool { return subtle.ConstantTimeCompare(sum[:], s.sum[:]) == 1 })
}

// AuthenticateBy is Authenticate for a caller who sent only proof of the secret.
func (r *Registry) AuthenticateBy(id string, proves func(secret string) bool) *App {
	return r.authenticate(id, func(s *liveSecret) bool { return proves(s.text) })
}

// authenticate looks twice, since another node may have made the secret a moment ago.
func (r *Registry) authenticate(id string, matches func(*liveSecret) bool) *App {
	if app := r.match(id, matches); app != nil || !r.cfg.DB.Shared() || r.cfg.DB.Refresh() != nil {
		return app
	}
	return r.match(id, matches)
}

func (r *Registry) match(id string, matches func(*liveSecret) bool) *App {
	app := r.live(id)
	for i := range app.secrets {
		if matches(&app.secrets[i]) && (i == 0 || r.cfg.Now().Before(app.OldSecretUntil)) {
			return app.App
		}
	}
	return nil
}

// RotateSecret gives an application a new secret. The present one works on for the overlap, and any older one stops.
func (r *Registry) RotateSecret(by actor.Actor, id string, overlap time.Duration) (secret string, err error) {
	secret = rand.Text()
	return secret, r.write(by, actor.SecurityAdmin, func(tx *store.Tx) error {
		app, err := needApp(tx, id)
		if err != nil {
			return err
		}
		app.SealedOldSecret, app.OldSecretUntil = app.SealedSecret, r.cfg.Now().Add(overlap).UTC()
		app.SealedSecret = r.cfg.SecretKey.Seal([]byte(secret), id)
		apps.Put(tx, app)
		r.noteApp(tx, by, "app.secret", id, "", "the old one works until "+app.OldSecretUntil.Format(time.RFC3339))
		return nil
	})
}

// Certificates yields every application's certificates.
func (r *Registry) Certificates(yield func(*x509.Certificate) bool) {
	for _, app := range r.liveApps.Range {
		for _, cert := range app.(*liveApp).certificates {
			if !yield(cert) {
				return
			}
		}
	}
}

// AppByCertificate returns the application that registered this very certificate, or nil.
func (r *Registry) AppByCertificate(cert *x509.Certificate) *App {
	for _, app := range r.liveApps.Range {
		if app := app.(*liveApp); slices.ContainsFunc(app.certificates, cert.Equal) {
			return app.App
		}
	}
	return nil
}

// ParsedCertificates returns the application's certificates.
func (a *App) ParsedCertificates() (certs []*x509.Certificate) {
	for _, text := range a.Certificates {
		if cert, err := certfile.Parse([]byte(text)); err == nil { // it was parsed before it was stored
			certs = append(certs, cert)
		}
	}
	return certs
}

var appsByKey = apps.Index("key", func(a *App) (keys []string) {
	for _, cert := range a.ParsedCertificates() {
		keys = append(keys, keyHash(cert))
	}
	return keys
})

func keyHash(cert *x509.Certificate) string {
	return fmt.Sprintf("%x", sha256.Sum256(cert.RawSubjectPublicKeyInfo))
}

func cleanCertificate(text string) (string, error) {
	cert, err := certfile.Parse([]byte(text))
	if err == nil {
		err = certfile.CheckKey(cert.PublicKey)
	}
	if err != nil {
		return "", err
	}
	return base64.StdEncoding.EncodeToString(cert.Raw), nil
}

// checkCertificates keeps one key from speaking for two applications.
func (a *App) checkCertificates(tx *store.Tx) error {
	if a.RequireSignature && len(a.Certificates) == 0 {
		return fault.New(fault.InvalidRequest, "require_signature needs a cert to sign with")
	}
	for _, cert := range a.ParsedCertificates() {
		for other := range appsByKey.All(tx, keyHash(cert)) {
			if other.ID != a.ID {
				return fault.New(fault.Conflict, "that certificate's key is already registered for the application %s", other.ID)
			}
		}
	}
	return nil
}
