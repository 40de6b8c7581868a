// Package apps keeps the applications that may call the hub: their settings, secrets and certificates.
package apps

import (
	"cmp"
	"encoding/json"
	"fmt"
	"iter"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/names"
	"github.com/signhub/signhub/internal/domain/policy"
	"github.com/signhub/signhub/internal/domain/returnurl"
	"github.com/signhub/signhub/internal/domain/setting"
	"github.com/signhub/signhub/store"
)

// MaxURLs is the most addresses in one of an application's lists.
const MaxURLs = 50

const maxClaims = 50

// The values of an application's mapping, which says what Account is.
const (
	MapAuto    = "auto"    // the account in the user's grant, or else the login name
	MapAccount = "account" // that account, without which the user has no access
	MapLogin   = "login"
	MapUserID  = "user_id"
)

// An App is an application that may call the hub. ID is its System_ID.
type App struct {
	ID         string   `json:"id"`
	Name       string   `json:"name,omitempty"`
	ReturnURLs []string `json:"return_urls,omitempty"`
	HomeURL    string   `json:"home_url,omitempty"`

	// Certificates are DER in base64: the one in use, and a second during a change-over.
	Certificates []string `json:"certificates,omitempty"`

	// Mapping says what Account is. Empty is MapAuto.
	Mapping  string   `json:"mapping,omitempty"`
	Claims   []string `json:"claims,omitempty"`
	NoLogin  bool     `json:"no_login,omitempty"`
	MinLevel int      `json:"min_level,omitempty"`

	// OpenDoors, unless it is empty, closes every other Door to this application.
	OpenDoors []string `json:"open_doors,omitempty"`
	// DoorSettings holds what each door has declared, by the door's name. Read it with SettingsOf.
	DoorSettings map[string]json.RawMessage `json:"door_settings,omitempty"`
	// DoorNames are the names by which doors find this application. No other application can have them.
	DoorNames []string `json:"door_names,omitempty"`

	// ExchangeFrom lists the applications that may trade their users' Signs for this one's.
	ExchangeFrom []string `json:"exchange_from,omitempty"`
	// TicketFrom lists the applications that may open this one's pages for their users.
	TicketFrom []string `json:"ticket_from,omitempty"`

	// Clocks override the policy's.
	Clocks policy.Clocks `json:"clocks,omitzero"`

	SealedSecret []byte `json:"sealed_secret"`
	// SealedOldSecret goes on working until OldSecretUntil.
	SealedOldSecret []byte    `json:"sealed_old_secret,omitempty"`
	OldSecretUntil  time.Time `json:"old_secret_until,omitzero"`

	CreatedAt time.Time `json:"created_at"`

	// decoded remembers the results of SettingsOf. Only an App that is held in memory has one.
	decoded *sync.Map
}

var (
	records    = store.Declare("apps", func(a *App) string { return a.ID })
	byFoldedID = records.Unique("folded", func(a *App) string { return strings.ToLower(a.ID) })
	byKey      = records.Index("key", (*App).keyHashes)
	byDoorName = records.Index("door_name", func(a *App) []string { return a.DoorNames })
)

func (a *App) fields() []setting.Field {
	return []setting.Field{
		setting.Text("name", &a.Name, names.Optional(names.Clean)),
		setting.List("return_url", &a.ReturnURLs, MaxURLs, returnurl.CleanPrefix),
		setting.Text("home_url", &a.HomeURL, names.Optional(returnurl.CleanLink)),
		setting.Text("mapping", &a.Mapping, cleanMapping),
		setting.List("claim", &a.Claims, maxClaims, cleanClaim),
		setting.OptionalInt("min_level", &a.MinLevel, 1, 3),
		ListField("exchange_from", &a.ExchangeFrom),
		ListField("ticket_from", &a.TicketFrom),
		setting.Flag("refuse_login", &a.NoLogin),
		setting.Limit("poll_interval", &a.Clocks.PollInterval, ""),
		setting.Limit("cache_timeout", &a.Clocks.CacheTimeout, ""),
		setting.Limit("idle_timeout", &a.Clocks.IdleTimeout, ""),
		setting.Limit("max_lifetime", &a.Clocks.MaxLifetime, ""),
		setting.List("cert", &a.Certificates, 2, cleanCertificate),
	}
}

func cleanMapping(text string) (string, error) {
	if !slices.Contains([]string{"", MapAuto, MapAccount, MapLogin, MapUserID}, text) {
		return "", fmt.Errorf("%.40q is not one of auto, account, login and user_id", text)
	}
	return text, nil
}

func cleanClaim(text string) (string, error) {
	if !names.IsAttribute(text) {
		return "", fmt.Errorf("%.80q is neither email, phone, groups nor an attribute's name", text)
	}
	return text, nil
}

// Title is the name by which people know the application.
func (a *App) Title() string { return cmp.Or(a.Name, a.ID) }

// Home is the page at which people enter the application, or "" if it has no pages.
func (a *App) Home() string {
	if a.HomeURL == "" && len(a.ReturnURLs) > 0 {
		return a.ReturnURLs[0]
	}
	return a.HomeURL
}

// ByID returns the application, or nil.
func ByID(tx *store.Tx, id string) *App { return records.Get(tx, id) }

// Require is ByID for administrators, who may be told that there is no such application.
func Require(tx *store.Tx, id string) (*App, error) {
	app := records.Get(tx, id)
	if app == nil {
		return nil, fault.New(fault.NotFound, "there is no application %.80q", id)
	}
	return app, nil
}

// All yields the applications in order of ID.
func All(tx *store.Tx) iter.Seq[*App] { return records.Scan(tx, "", "") }

// Watch calls fn for every application now, and for each later change. A deleted application is nil.
func Watch(db *store.Store, fn func(id string, app *App) error) error { return records.Mirror(db, fn) }
