package hub

import (
	"encoding/json"
	"errors"
	"fmt"
	"strings"

	"github.com/signhub/signhub/internal/domain/keys"
	"github.com/signhub/signhub/store"
)

// migrations lead from each format version to the next. Only ever append, and never change one that is released.
var migrations = []func(*store.Tx) error{toFormat2}

// OpenStore opens the store at path in the current format.
func OpenStore(path string) (*store.Store, error) { return store.Open(path, migrations...) }

// OpenSharedStore is OpenStore for PostgreSQL.
func OpenSharedStore(address, scratch string) (*store.Store, error) {
	return store.OpenPostgres(address, scratch, migrations...)
}

// A rawRecord keeps every field of a record, including those that a migration knows nothing of.
type rawRecord map[string]json.RawMessage

func toFormat2(tx *store.Tx) error {
	if keys.Authenticated(tx) {
		return errors.New("its records are of a later format, so someone has set the version back; " +
			"find out who can write to the store, and restore a backup")
	}
	if err := splitDoorSettings(tx); err != nil {
		return err
	}
	indexLoginShapes(tx)
	markFormat1Credentials(tx)
	if err := indexCertificates(tx); err != nil {
		return err
	}
	keepFormat1Policy(tx)
	return nil
}

// splitDoorSettings moves each door's settings under its name. Format 1 had the SOAP door's settings among an
// application's own, and the other doors' in one object, each under a key that began with its door's name.
// The indexes keep their values, so they are left alone.
func splitDoorSettings(tx *store.Tx) error {
	apps := store.Declare("apps", func(app *rawRecord) (id string) {
		_ = json.Unmarshal((*app)["id"], &id) // Every application was stored under its ID.
		return id
	})
	for app := range apps.Scan(tx, "", "") {
		if err := splitDoorsOf(*app); err != nil {
			return fmt.Errorf("the application %s: %w", (*app)["id"], err)
		}
		apps.Put(tx, app)
	}
	return nil
}

func splitDoorsOf(app rawRecord) (err error) {
	prefixed, err := takeDoors(app)
	if err != nil {
		return err
	}
	for _, name := range []string{"allow_sha1", "require_signature", "sign_replies"} {
		if value, ok := app[name]; ok {
			prefixed["soap_"+name] = value
			delete(app, name)
		}
	}
	byDoor := map[string]rawRecord{}
	for key, value := range prefixed {
		door, name, _ := strings.Cut(key, "_")
		if byDoor[door] == nil {
			byDoor[door] = rawRecord{}
		}
		byDoor[door][name] = value
	}
	if len(byDoor) > 0 {
		app["door_settings"], err = json.Marshal(byDoor)
	}
	return err
}

// takeDoors removes format 1's object from an application, and returns the settings in it. What
// belongs to no single door becomes the application's own fields.
func takeDoors(app rawRecord) (rawRecord, error) {
	all := rawRecord{}
	stored, ok := app["doors"]
	if !ok {
		return all, nil
	}
	delete(app, "doors")
	if err := json.Unmarshal(stored, &all); err != nil {
		return nil, err
	}
	if open, ok := all["only"]; ok {
		app["open_doors"] = open
		delete(all, "only")
	}

	var indexed struct {
		EntityID string   `json:"saml_entity_id"`
		Clients  []string `json:"radius_clients"`
	}
	err := json.Unmarshal(stored, &indexed)
	if err != nil {
		return nil, err
	}
	names := indexed.Clients
	if indexed.EntityID != "" {
		names = append(names, indexed.EntityID)
	}
	app["door_names"], err = json.Marshal(names)
	return all, err
}
