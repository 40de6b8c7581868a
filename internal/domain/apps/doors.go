package apps

import (
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/setting"
	"github.com/signhub/signhub/store"
)

// noDoor is the value of the door setting that closes every Door.
const noDoor = "none"

// A Door is a protocol that applications are registered for.
type Door struct {
	Name string
	// AlwaysOpen keeps it out of the door setting, so that no application can be closed to it.
	AlwaysOpen bool
	// NewSettings returns a pointer to empty settings. It is nil for a door that has none.
	NewSettings func() DoorSettings
	// DefaultApp, unless it is empty, is the application that the configuration gives to callers who name none.
	DefaultApp string
}

// DoorSettings are what one door keeps for one application. The door declares them as a struct,
// which is stored as JSON, so its tags are part of the store's format.
type DoorSettings interface {
	// Fields ties the names that administrators use to the struct's fields.
	Fields() []setting.Field
	// Check runs before each save. It returns the names by which the door finds the application,
	// or a fault if the settings do not fit together or with the application's own.
	Check(app *App) (names []string, err error)
}

// RegisterDoors makes the doors' settings known, and checks that the stored ones can be read.
// Call it before the hub serves.
func (r *Registry) RegisterDoors(doors ...Door) error {
	r.doors = append(r.doors, doors...)
	for app := range r.allLive {
		if _, err := r.decodeDoors(app.App); err != nil {
			return err
		}
	}
	return nil
}

// Uses reports whether the application exists, and has not closed the door.
func (a *App) Uses(door string) bool {
	if a == nil {
		return false
	}
	if len(a.OpenDoors) == 0 {
		return true
	}
	return slices.ContainsFunc(a.OpenDoors, func(open string) bool { return strings.EqualFold(open, door) })
}

// SettingsOf returns what a door keeps for an application. T is the struct that the door declared.
// The caller must not modify the result.
func SettingsOf[T any](app *App, door string) *T {
	if app.decoded != nil {
		if known, ok := app.decoded.Load(door); ok {
			return known.(*T)
		}
	}
	settings := new(T)
	// RegisterDoors and save have both shown that what is stored decodes. With nothing stored, T stays empty.
	_ = json.Unmarshal(app.DoorSettings[door], settings)
	if app.decoded != nil {
		app.decoded.Store(door, settings)
	}
	return settings
}

// BestFit returns the application, among those that use the door, with the highest fit. It returns nil
// if none has a fit above zero, or if two share the highest, because a guess could pick the wrong one.
func (r *Registry) BestFit(door string, fit func(*App) int) *App {
	var best *App
	highest := 0
	for app := range r.allLive {
		if !app.Uses(door) {
			continue
		}
		switch score := fit(app.App); {
		case score > highest:
			best = app.App
			highest = score
		case score == highest:
			best = nil
		}
	}
	return best
}

// fields returns the application's own settings and each door's. The door setting stands before
// the doors that it can close.
func (r *Registry) fields(app *App, doors map[string]DoorSettings) []setting.Field {
	fields := app.fields()
	closable := []setting.Field{setting.List("door", &app.OpenDoors, len(r.doorNames()), r.cleanDoorName)}
	for _, door := range r.doors {
		settings, ok := doors[door.Name]
		switch {
		case !ok:
		case door.AlwaysOpen:
			fields = append(fields, settings.Fields()...)
		default:
			closable = append(closable, settings.Fields()...)
		}
	}
	return append(fields, closable...)
}

// doorNames returns the values that the door setting can have.
func (r *Registry) doorNames() (known []string) {
	for _, door := range r.doors {
		if !door.AlwaysOpen {
			known = append(known, door.Name)
		}
	}
	return append(known, noDoor)
}

func (r *Registry) cleanDoorName(text string) (string, error) {
	known := r.doorNames()
	if !slices.Contains(known, strings.ToLower(text)) {
		return "", fmt.Errorf("%.40q is not one of %s", text, strings.Join(known, ", "))
	}
	return text, nil
}

func (r *Registry) decodeDoors(app *App) (map[string]DoorSettings, error) {
	doors := map[string]DoorSettings{}
	for _, door := range r.doors {
		if door.NewSettings == nil {
			continue
		}
		settings := door.NewSettings()
		if stored, ok := app.DoorSettings[door.Name]; ok {
			if err := json.Unmarshal(stored, settings); err != nil {
				return nil, fmt.Errorf("%w: the %s settings of %s: %w", store.ErrDamaged, door.Name, app.ID, err)
			}
		}
		doors[door.Name] = settings
	}
	return doors, nil
}

// encodeDoors has each door check its settings, and puts them and their names into the application.
func (r *Registry) encodeDoors(app *App, doors map[string]DoorSettings) error {
	// A stored name does not say whose it is, so all stay reserved while some door cannot be asked for its own.
	if !hasUnregisteredDoor(app, doors) {
		app.DoorNames = nil
	}
	if app.DoorSettings == nil {
		app.DoorSettings = map[string]json.RawMessage{}
	}
	for _, name := range slices.Sorted(maps.Keys(doors)) {
		doorNames, err := doors[name].Check(app)
		if err != nil {
			return err
		}
		for _, doorName := range doorNames {
			if !slices.Contains(app.DoorNames, doorName) {
				app.DoorNames = append(app.DoorNames, doorName)
			}
		}
		encoded, err := json.Marshal(doors[name])
		if err != nil {
			return err
		}
		app.DoorSettings[name] = encoded
	}
	return nil
}

func hasUnregisteredDoor(app *App, registered map[string]DoorSettings) bool {
	for name := range app.DoorSettings {
		if registered[name] == nil {
			return true
		}
	}
	return false
}

func (a *App) checkDoorNames(tx *store.Tx) error {
	for _, name := range a.DoorNames {
		for other := range byDoorName.All(tx, name) {
			if other.ID != a.ID {
				return fault.New(fault.Conflict, "%s is already registered for the application %s", name, other.ID)
			}
		}
	}
	return nil
}
