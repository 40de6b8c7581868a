package apps

import (
	"crypto/rand"
	"regexp"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/audit"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/setting"
	"github.com/signhub/signhub/internal/sys/certfile"
	"github.com/signhub/signhub/internal/sys/seal"
	"github.com/signhub/signhub/store"
)

// An ID goes into Basic credentials, URLs and directory names, so it is plain ASCII.
var idPattern = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9._-]{0,63}$`)

// Config is what a Registry needs.
type Config struct {
	DB    *store.Store
	Audit *audit.Log
	// SecretKey seals the applications' secrets.
	SecretKey seal.Keys
	Now       func() time.Time
}

// A Registry makes every change to applications, and authenticates them. It is safe for concurrent use.
type Registry struct {
	cfg       Config
	doors     []Door
	listeners []func(tx *store.Tx, appID string)
	// inMemory maps an ID to its *liveApp, because applications authenticate on every poll.
	inMemory sync.Map
}

// Open loads the applications and follows their changes.
func Open(cfg Config) (*Registry, error) {
	r := &Registry{cfg: cfg}
	if err := records.Mirror(cfg.DB, r.mirror); err != nil {
		return nil, err
	}
	return r, nil
}

// OnChange has fn run in the transaction that adds, changes or deletes an application, after the write.
// Call it before the hub serves.
func (r *Registry) OnChange(fn func(tx *store.Tx, appID string)) {
	r.listeners = append(r.listeners, fn)
}

func (r *Registry) changed(tx *store.Tx, appID string) {
	for _, fn := range r.listeners {
		fn(tx, appID)
	}
}

// write runs a change for a security administrator.
func (r *Registry) write(by actor.Actor, fn func(*store.Tx) error) error {
	if err := by.Require(actor.SecurityAdmin); err != nil {
		return err
	}
	return r.cfg.DB.Update(fn)
}

// read runs a query for any administrator.
func (r *Registry) read(by actor.Actor, fn func(*store.Tx) error) error {
	if err := by.RequireAny(); err != nil {
		return err
	}
	return r.cfg.DB.View(fn)
}

func (r *Registry) record(tx *store.Tx, by actor.Actor, event, appID, detail string) {
	entry := audit.By(by, event, "", detail)
	entry.App = appID
	r.cfg.Audit.Record(tx, entry)
}

// Add registers an application and returns its secret.
func (r *Registry) Add(by actor.Actor, id string, settings []setting.Value) (string, error) {
	secret := rand.Text()
	err := r.write(by, func(tx *store.Tx) error {
		if !idPattern.MatchString(id) {
			return fault.New(fault.InvalidRequest,
				"%.80q cannot be an application ID: use up to 64 ASCII letters, digits, dots, dashes and underscores", id)
		}
		if other := byFoldedID.Get(tx, strings.ToLower(id)); other != nil {
			return fault.New(fault.Conflict, "there is already an application %q", other.ID)
		}
		app := &App{ID: id, SealedSecret: r.cfg.SecretKey.Seal([]byte(secret), id), CreatedAt: r.cfg.Now().UTC()}
		return r.save(tx, by, "app.add", app, settings)
	})
	if err != nil {
		return "", err
	}
	return secret, nil
}

// Update changes the named settings.
func (r *Registry) Update(by actor.Actor, id string, settings []setting.Value) (app *App, err error) {
	err = r.write(by, func(tx *store.Tx) error {
		if app, err = Require(tx, id); err != nil {
			return err
		}
		return r.save(tx, by, "app.update", app, settings)
	})
	return app, err
}

func (r *Registry) save(tx *store.Tx, by actor.Actor, event string, app *App, settings []setting.Value) error {
	doors, err := r.decodeDoors(app)
	if err != nil {
		return err
	}
	fields := r.fields(app, doors)
	before := auditedSettings(fields)
	if err := setting.Apply(fields, settings); err != nil {
		return err
	}
	if err := app.checkCertificates(tx); err != nil {
		return err
	}
	if err := r.encodeDoors(app, doors); err != nil {
		return err
	}
	if err := app.checkDoorNames(tx); err != nil {
		return err
	}
	if err := RequireAll(tx, slices.Concat(app.ExchangeFrom, app.TicketFrom)); err != nil {
		return err
	}
	records.Put(tx, app)
	r.record(tx, by, event, app.ID, setting.Describe(setting.Changed(before, auditedSettings(fields))))
	r.changed(tx, app.ID)
	return nil
}

// auditedSettings names a certificate by its fingerprint, since the log cuts long values short.
func auditedSettings(fields []setting.Field) []setting.Value {
	values := setting.Read(fields...)
	for i, value := range values {
		if cert, err := certfile.Parse([]byte(value.Text)); err == nil {
			values[i].Text = certfile.Fingerprint(cert)
		}
	}
	return values
}

// Settings returns what Update can change in an application.
func (r *Registry) Settings(app *App) ([]setting.Value, error) {
	doors, err := r.decodeDoors(app)
	if err != nil {
		return nil, err
	}
	return setting.Read(r.fields(app, doors)...), nil
}

// Delete removes an application. The listeners of OnChange remove its grants and end its Signs.
func (r *Registry) Delete(by actor.Actor, id string) error {
	return r.write(by, func(tx *store.Tx) error {
		if _, err := Require(tx, id); err != nil {
			return err
		}
		records.Delete(tx, id)
		for other := range All(tx) {
			Unlist(id, &other.ExchangeFrom, &other.TicketFrom)
			records.Put(tx, other)
		}
		r.record(tx, by, "app.delete", id, "")
		r.changed(tx, id)
		return nil
	})
}

// Get reads one application for an administrator.
func (r *Registry) Get(by actor.Actor, id string) (app *App, err error) {
	err = r.read(by, func(tx *store.Tx) error {
		app, err = Require(tx, id)
		return err
	})
	return app, err
}

// List reads every application for an administrator.
func (r *Registry) List(by actor.Actor) (all []*App, err error) {
	err = r.read(by, func(tx *store.Tx) error {
		all = slices.Collect(All(tx))
		return nil
	})
	return all, err
}
