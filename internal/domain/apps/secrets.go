package apps

import (
	"crypto/rand"
	"crypto/sha256"
	"crypto/subtle"
	"time"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/store"
)

// Authenticate returns the application if the secret is its own, or else nil.
// Secrets are too long to guess, so attempts are not counted.
func (r *Registry) Authenticate(id, secret string) *App {
	sum := sha256.Sum256([]byte(secret))
	return r.authenticate(id, func(s *liveSecret) bool { return subtle.ConstantTimeCompare(sum[:], s.sum[:]) == 1 })
}

// AuthenticateBy is Authenticate for a caller who sent only proof of the secret.
// The proves function must compare in constant time.
func (r *Registry) AuthenticateBy(id string, proves func(secret string) bool) *App {
	return r.authenticate(id, func(s *liveSecret) bool { return proves(s.text) })
}

func (r *Registry) authenticate(id string, matches func(*liveSecret) bool) *App {
	if app := r.match(id, matches); app != nil {
		return app
	}
	// Another node may have made the secret a moment ago.
	if !r.cfg.DB.Shared() || r.cfg.DB.Refresh() != nil {
		return nil
	}
	return r.match(id, matches)
}

func (r *Registry) match(id string, matches func(*liveSecret) bool) *App {
	found, ok := r.inMemory.Load(id)
	if !ok {
		return nil
	}
	app := found.(*liveApp)
	if matches(&app.secret) {
		return app.App
	}
	if app.oldSecret != nil && matches(app.oldSecret) && r.cfg.Now().Before(app.OldSecretUntil) {
		return app.App
	}
	return nil
}

// RotateSecret gives an application a new secret. The present one works on for the overlap, and any older one stops.
func (r *Registry) RotateSecret(by actor.Actor, id string, overlap time.Duration) (string, error) {
	secret := rand.Text()
	err := r.write(by, func(tx *store.Tx) error {
		app, err := Require(tx, id)
		if err != nil {
			return err
		}
		app.SealedOldSecret = app.SealedSecret
		app.OldSecretUntil = r.cfg.Now().Add(overlap).UTC()
		app.SealedSecret = r.cfg.SecretKey.Seal([]byte(secret), id)
		records.Put(tx, app)
		r.record(tx, by, "app.secret", id, "the old one works until "+app.OldSecretUntil.Format(time.RFC3339))
		return nil
	})
	if err != nil {
		return "", err
	}
	return secret, nil
}
