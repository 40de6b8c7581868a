package apps

import (
	"context"
	"fmt"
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

// Examine is a doctor.Examination. It names each application that has chosen no doors, or has a weak setting.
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
	return found, nil
}

// allDoorsOpen advises the doors for which the application has settings. CAS and LDAP need none, so the
// detail warns whoever uses those.
func (r *Registry) allDoorsOpen(app *App) doctor.Finding {
	var chosen []string
	for _, door := range r.doors {
		stored := string(app.DoorSettings[door.Name])
		if !door.AlwaysOpen && stored != "" && stored != "{}" {
			chosen = append(chosen, door.Name)
		}
	}
	if chosen == nil {
		chosen = []string{noDoor}
	}
	const detail = "the application %s has chosen no doors, so all are open to it; " +
		"SOAP, the agents and forward authentication need none, but name any other that it uses"
	return doctor.Finding{
		Check:    "app.door",
		Severity: doctor.Warning,
		Detail:   fmt.Sprintf(detail, app.ID),
		Advice:   fmt.Sprintf("signhub app set %s door=%s", app.ID, strings.Join(chosen, " door=")),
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
