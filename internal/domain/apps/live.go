package apps

import (
	"crypto/sha256"
	"crypto/x509"
	"fmt"
	"sync"
)

// A liveApp is an application in memory, with its credentials ready to compare.
type liveApp struct {
	*App
	secret       liveSecret
	oldSecret    *liveSecret
	certificates []*x509.Certificate
}

type liveSecret struct {
	text string
	sum  [sha256.Size]byte
}

// mirror brings memory into line with a committed change. A deleted application is nil.
func (r *Registry) mirror(id string, app *App) error {
	if app == nil {
		r.inMemory.Delete(id)
		return nil
	}
	app.decoded = new(sync.Map)
	secret, err := r.openSecret(app.SealedSecret, id)
	if err != nil {
		return err
	}
	live := &liveApp{App: app, secret: *secret, certificates: app.parsedCertificates()}
	if app.SealedOldSecret != nil {
		live.oldSecret, err = r.openSecret(app.SealedOldSecret, id)
		if err != nil {
			return err
		}
	}
	r.inMemory.Store(id, live)
	return nil
}

func (r *Registry) openSecret(sealed []byte, id string) (*liveSecret, error) {
	secret, err := r.cfg.SecretKey.Open(sealed, id)
	if err != nil {
		return nil, fmt.Errorf("the secret of application %s: %w", id, err)
	}
	return &liveSecret{text: string(secret), sum: sha256.Sum256(secret)}, nil
}

func (r *Registry) allLive(yield func(*liveApp) bool) {
	for _, app := range r.inMemory.Range {
		if !yield(app.(*liveApp)) {
			return
		}
	}
}

// Live returns an application from memory, or nil. The caller must not modify it.
func (r *Registry) Live(id string) *App {
	found, ok := r.inMemory.Load(id)
	if !ok {
		return nil
	}
	return found.(*liveApp).App
}

// HighestLevel returns the most that any application asks of a sign-in.
func (r *Registry) HighestLevel() (level int) {
	for live := range r.allLive {
		level = max(level, live.MinLevel)
	}
	return level
}
