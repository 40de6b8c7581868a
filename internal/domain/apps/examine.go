package apps

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/doctor"
)

// A Weakness is a setting of a door's whose present value is weak.
type Weakness struct {
	// Setting is its name, Allows says what the value allows, and Safe is the value that mends it.
	Setting, Allows, Safe string
}

// WeakSettings are DoorSettings that can be weak.
type WeakSettings interface {
	Weaknesses() []Weakness
}

// Examine is a doctor.Examination. It names each application that has chosen no doors, or has a weak setting,
// and each door whose default application cannot be used.
func (r *Registry) Examine(context.Context) (found []doctor.Finding, err error) {
	all, err := r.List(actor.Local())
	if err != nil {
		return nil, err
	}
	for _, app := range all {
		if len(app.OpenDoors) == 0 {
			found = append(found, r.allDoorsOpen(app))
		}
		doors, err := r.decodeDoors(app)
		if err != nil {
			return found, err
		}
		for _, door := range r.doors {
			if settings, ok := doors[door.Name].(WeakSettings); ok {
				found = append(found, weakFindings(app, settings)...)
			}
		}
	}
	for _, door := range r.doors {
		if door.DefaultApp != "" && !r.Live(door.DefaultApp).Uses(door.Name) {
			found = append(found, r.unusableDefault(door))
		}
	}
	return found, nil
}

func (r *Registry) unusableDefault(door Door) doctor.Finding {
	cause := "does not exist"
	advice := "add that application, or change default_app in the configuration and restart the hub"
	if app := r.Live(door.DefaultApp); app != nil {
		cause = "has closed that door"
		open := slices.DeleteFunc(slices.Clone(app.OpenDoors), func(name string) bool {
			return strings.EqualFold(name, noDoor)
		})
		advice = commandToOpen(app, append(open, door.Name))
	}
	const detail = "the application %s is the default_app of the %s door, but %s, so whoever relies on that is refused"
	return doctor.Finding{
		Check:    "config.default_app",
		Severity: doctor.Failure,
		Detail:   fmt.Sprintf(detail, door.DefaultApp, door.Name, cause),
		Advice:   advice,
	}
}

func commandToOpen(app *App, doors []string) string {
	return fmt.Sprintf("signhub app set %s door=%s", app.ID, strings.Join(doors, " door="))
}

// evidentlyUses reports whether the application has settings for the door, or is its default.
func (r *Registry) evidentlyUses(app *App, door Door) bool {
	if stored := string(app.DoorSettings[door.Name]); stored != "" && stored != "{}" {
		return true
	}
	byDefault := r.Live(door.DefaultApp)
	return byDefault != nil && byDefault.ID == app.ID
}

// allDoorsOpen advises the doors that the application evidently uses. CAS, LDAP and OpenID Connect can be
// used with no settings, so the detail warns whoever does that.
func (r *Registry) allDoorsOpen(app *App) doctor.Finding {
	var chosen []string
	for _, door := range r.doors {
		if !door.AlwaysOpen && r.evidentlyUses(app, door) {
			chosen = append(chosen, door.Name)
		}
	}
	if chosen == nil {
		chosen = []string{noDoor}
	}
	const detail = "the application %s has chosen no doors, so all are open to it; " +
		"SOAP, the agents and forward authentication need none, but the hub cannot always tell that it uses " +
		"cas, oidc or ldap, so add those if it does"
	return doctor.Finding{
		Check:    "app.door",
		Severity: doctor.Warning,
		Detail:   fmt.Sprintf(detail, app.ID),
		Advice:   commandToOpen(app, chosen),
	}
}

func weakFindings(app *App, settings WeakSettings) (found []doctor.Finding) {
	for _, weak := range settings.Weaknesses() {
		found = append(found, doctor.Finding{
			Check:    "app." + weak.Setting,
			Severity: doctor.Warning,
			Detail:   fmt.Sprintf("the application %s has %s: %s", app.ID, weak.Setting, weak.Allows),
			Advice:   fmt.Sprintf("signhub app set %s %s=%s", app.ID, weak.Setting, weak.Safe),
		})
	}
	return found
}
