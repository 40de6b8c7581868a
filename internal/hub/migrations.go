package hub

import (
	"encoding/json"
	"fmt"
	"strings"

	"github.com/signhub/signhub/store"
)

// migrations lead from each format version to the next. Only ever append, and never change one that is released.
var migrations = []func(*store.Tx) error{splitDoorSettings}

// OpenStore opens the store at path in the current format.
func OpenStore(path string) (*store.Store, error) { return store.Open(path, migrations...) }

// OpenSharedStore is OpenStore for PostgreSQL.
func OpenSharedStore(address, scratch string) (*store.Store, error) {
	return store.OpenPostgres(address, scratch, migrations...)
}

// A rawRecord keeps every field of a record, including those that a migration knows nothing of.
type rawRecord map[string]json.RawMessage

// splitDoorSettings leads to format 2. Format 1 had all doors' settings in one object of an application,
// each under a key that began with its door's name. The indexes keep their values, so they are left alone.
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

func splitDoorsOf(app rawRecord) error {
	stored, ok := app["doors"]
	if !ok {
		return nil
	}
	delete(app, "doors")

	var all rawRecord
	if err := json.Unmarshal(stored, &all); err != nil {
		return err
	}
	if open, ok := all["only"]; ok {
		app["open_doors"] = open
		delete(all, "only")
	}
	byDoor := map[string]rawRecord{}
	for key, value := range all {
		door, name, _ := strings.Cut(key, "_")
		if byDoor[door] == nil {
			byDoor[door] = rawRecord{}
		}
		byDoor[door][name] = value
	}

	var indexed struct {
		EntityID string   `json:"saml_entity_id"`
		Clients  []string `json:"radius_clients"`
	}
	err := json.Unmarshal(stored, &indexed)
	if err != nil {
		return err
	}
	names := indexed.Clients
	if indexed.EntityID != "" {
		names = append(names, indexed.EntityID)
	}
	if app["door_names"], err = json.Marshal(names); err != nil {
		return err
	}
	app["door_settings"], err = json.Marshal(byDoor)
	return err
}
