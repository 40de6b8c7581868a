package identity

import (
	"cmp"
	"crypto/rand"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/audit"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/policy"
	"github.com/signhub/signhub/internal/domain/returnurl"
	"github.com/signhub/signhub/internal/domain/setting"
	"github.com/signhub/signhub/internal/sys/certfile"
	"github.com/signhub/signhub/store"
)

const maxReturnURLs = 50

// An ID goes into Basic credentials, URLs and directory names, so it is plain ASCII.
var appIDPattern = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9._-]{0,63}$`)

// An App is an application that may call the hub. ID is its System_ID.
type App struct {
	ID         string   `json:"id"`
	Name       string   `json:"name,omitempty"`
	ReturnURLs []string `json:"return_urls,omitempty"`
	HomeURL    string   `json:"home_url,omitempty"`
	// Certificates are DER in base64: the one in use, and a second during a change-over.
	Certificates     []string `json:"certificates,omitempty"`
	AllowSHA1        bool     `json:"allow_sha1,omitempty"`
	RequireSignature bool     `json:"require_signature,omitempty"`
	SignReplies      bool     `json:"sign_replies,omitempty"`
	// Mapping says what Account is. Empty is MapAuto.
	Mapping  string   `json:"mapping,omitempty"`
	Claims   []string `json:"claims,omitempty"`
	NoLogin  bool     `json:"no_login,omitempty"`
	MinLevel int      `json:"min_level,omitempty"`
	Doors    Doors    `json:"doors,omitzero"`
	// ExchangeFrom may trade their users' Signs for this application's, and TicketFrom may open its pages for them.
	ExchangeFrom []string `json:"exchange_from,omitempty"`
	TicketFrom   []string `json:"ticket_from,omitempty"`
	// Clocks override the policy's.
	Clocks       policy.Clocks `json:"clocks,omitzero"`
	SealedSecret []byte        `json:"sealed_secret"`
	// SealedOldSecret goes on working until OldSecretUntil.
	SealedOldSecret []byte    `json:"sealed_old_secret,omitempty"`
	OldSecretUntil  time.Time `json:"old_secret_until,omitzero"`
	CreatedAt       time.Time `json:"created_at"`
}

var (
	apps         = store.Declare("apps", func(a *App) string { return a.ID })
	appsByFolded = apps.Unique("folded", func(a *App) string { return strings.ToLower(a.ID) })
)

func (a *App) fields() []setting.Field {
	return append([]setting.Field{
		setting.Text("name", &a.Name, optional(cleanName)),
		setting.List("return_url", &a.ReturnURLs, maxReturnURLs, returnurl.CleanPrefix),
		setting.Text("home_url", &a.HomeURL, optional(returnurl.CleanLink)),
		setting.Text("mapping", &a.Mapping, cleanMapping),
		setting.List("claim", &a.Claims, maxAttributes, cleanClaim),
		setting.OptionalInt("min_level", &a.MinLevel, 1, 3),
		AppList("exchange_from", &a.ExchangeFrom),
		AppList("ticket_from", &a.TicketFrom),
		setting.Flag("refuse_login", &a.NoLogin),
		setting.Limit("poll_interval", &a.Clocks.PollInterval, ""),
		setting.Limit("cache_timeout", &a.Clocks.CacheTimeout, ""),
		setting.Limit("idle_timeout", &a.Clocks.IdleTimeout, ""),
		setting.Limit("max_lifetime", &a.Clocks.MaxLifetime, ""),
		setting.List("cert", &a.Certificates, 2, cleanCertificate),
		setting.Flag("allow_sha1", &a.AllowSHA1),
		setting.Flag("require_signature", &a.RequireSignature),
		setting.Flag("sign_replies", &a.SignReplies),
	}, a.doorFields()...)
}

// Settings returns what UpdateApp can change.
func (a *App) Settings() []setting.Value { return setting.Read(a.fields()...) }

// Title is what people know the application as.
func (a *App) Title() string { return cmp.Or(a.Name, a.ID) }

// Home is the page at which people enter the application, if it has pages.
func (a *App) Home() string { return cmp.Or(append([]string{a.HomeURL}, a.ReturnURLs...)...) }

// AppByID returns the application, or nil.
func AppByID(tx *store.Tx, id string) *App { return apps.Get(tx, id) }

func needApp(tx *store.Tx, id string) (*App, error) {
	if app := apps.Get(tx, id); app != nil {
		return app, nil
	}
	return nil, fault.New(fault.NotFound, "there is no application %.80q", id)
}

// AddApp registers an application and returns its secret.
func (r *Registry) AddApp(by actor.Actor, id string, settings []setting.Value) (secret string, err error) {
	secret = rand.Text()
	err = r.write(by, actor.SecurityAdmin, func(tx *store.Tx) error {
		if !appIDPattern.MatchString(id) {
			return fault.New(fault.InvalidRequest, "%.80q cannot be an application ID: use up to 64 ASCII letters, digits, dots, dashes and underscores", id)
		}
		if other := appsByFolded.Get(tx, strings.ToLower(id)); other != nil {
			return fault.New(fault.Conflict, "there is already an application %q", other.ID)
		}
		app := &App{ID: id, SealedSecret: r.cfg.SecretKey.Seal([]byte(secret), id), CreatedAt: r.cfg.Now().UTC()}
		return r.saveApp(tx, by, "app.add", app, settings)
	})
	return secret, err
}

// UpdateApp changes the named settings.
func (r *Registry) UpdateApp(by actor.Actor, id string, settings []setting.Value) (app *App, err error) {
	err = r.write(by, actor.SecurityAdmin, func(tx *store.Tx) error {
		if app, err = needApp(tx, id); err != nil {
			return err
		}
		return r.saveApp(tx, by, "app.update", app, settings)
	})
	return app, err
}

func (r *Registry) saveApp(tx *store.Tx, by actor.Actor, event string, app *App, settings []setting.Value) error {
	before := app.shownSettings()
	if err := setting.Apply(app.fields(), settings); err != nil {
		return err
	}
	if err := cmp.Or(app.checkCertificates(tx), r.checkDoors(tx, app), NeedApps(tx, slices.Concat(app.ExchangeFrom, app.TicketFrom))); err != nil {
		return err
	}
	apps.Put(tx, app)
	r.noteApp(tx, by, event, app.ID, "", setting.Describe(setting.Changed(before, app.shownSettings())))
	r.changed(tx, Change{AppID: app.ID})
	return nil
}

// shownSettings names a certificate by its fingerprint.
func (a *App) shownSettings() []setting.Value {
	values := a.Settings()
	for i, value := range values {
		if cert, err := certfile.Parse([]byte(value.Text)); err == nil {
			values[i].Text = certfile.Fingerprint(cert)
		}
	}
	return values
}

func (r *Registry) noteApp(tx *store.Tx, by actor.Actor, event, appID, subject, detail string) {
	e := audit.By(by, event, subject, detail)
	e.App = appID
	r.cfg.Audit.Record(tx, e)
}

// WatchApps calls fn for every application now, and for each later change; a deleted one is nil.
func WatchApps(db *store.Store, fn func(id string, app *App) error) error { return apps.Mirror(db, fn) }

// DeleteApp removes an application with its grants.
func (r *Registry) DeleteApp(by actor.Actor, id string) error {
	return r.write(by, actor.SecurityAdmin, func(tx *store.Tx) error {
		if _, err := needApp(tx, id); err != nil {
			return err
		}
		for g := range grants.Scan(tx, grantKey(id, ""), "") {
			grants.Delete(tx, g.key())
		}
		apps.Delete(tx, id)
		forgetCaller(tx, id)
		r.noteApp(tx, by, "app.delete", id, "", "")
		r.changed(tx, Change{AppID: id})
		return nil
	})
}

// App reads one application.
func (r *Registry) App(by actor.Actor, id string) (app *App, err error) {
	err = r.read(by, func(tx *store.Tx) error {
		app, err = needApp(tx, id)
		return err
	})
	return app, err
}

// Apps lists the applications.
func (r *Registry) Apps(by actor.Actor) (all []*App, err error) {
	err = r.read(by, func(tx *store.Tx) error {
		all = slices.Collect(apps.Scan(tx, "", ""))
		return nil
	})
	return all, err
}
