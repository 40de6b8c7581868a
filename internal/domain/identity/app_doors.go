package identity

import (
	"net/netip"
	"slices"
	"strings"

	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/returnurl"
	"github.com/signhub/signhub/internal/domain/setting"
	"github.com/signhub/signhub/internal/sys/address"
	"github.com/signhub/signhub/store"
)

// The doors that an application's door setting can name. SOAP is always open to it.
const (
	DoorSAML   = "saml"
	DoorOIDC   = "oidc"
	DoorCAS    = "cas"
	DoorLDAP   = "ldap"
	DoorRADIUS = "radius"
)

// Doors is how an application is registered for the standard protocols.
type Doors struct {
	// Only, unless it is empty, closes the others.
	Only []string `json:"only,omitempty"`

	SAMLMetadata string `json:"saml_metadata,omitempty"`
	SAMLEntityID string `json:"saml_entity_id,omitempty"`
	SAMLEncrypt  bool   `json:"saml_encrypt,omitempty"`

	OIDCRedirects []string `json:"oidc_redirects,omitempty"`
	OIDCLogoutURL string   `json:"oidc_logout_url,omitempty"`
	OIDCPublic    bool     `json:"oidc_public,omitempty"`

	RADIUSClients []string `json:"radius_clients,omitempty"`
	// RADIUSUnsigned are the addresses that need send no Message-Authenticator.
	RADIUSUnsigned []string `json:"radius_unsigned,omitempty"`
	RADIUSFilterID bool     `json:"radius_filter_id,omitempty"`
}

func (a *App) doorFields() []setting.Field {
	d := &a.Doors
	return []setting.Field{
		setting.List("door", &d.Only, 6, func(text string) (door string, err error) {
			return text, setting.Apply([]setting.Field{setting.Choice("it", &door, DoorSAML, DoorOIDC, DoorCAS, DoorLDAP, DoorRADIUS, "none")}, []setting.Value{{Name: "it", Text: text}})
		}),
		setting.Text("saml_metadata", &d.SAMLMetadata, func(text string) (string, error) { return text, nil }), // Config.ReadMetadata checks it
		setting.Flag("saml_encrypt", &d.SAMLEncrypt),
		setting.List("oidc_redirect", &d.OIDCRedirects, maxReturnURLs, returnurl.CleanLink),
		setting.Text("oidc_logout_url", &d.OIDCLogoutURL, optional(returnurl.CleanLink)),
		setting.Flag("oidc_public", &d.OIDCPublic),
		setting.List("radius_client", &d.RADIUSClients, 1000, cleanNetwork),
		setting.List("radius_insecure_unsigned", &d.RADIUSUnsigned, 1000, func(text string) (string, error) {
			ip, err := netip.ParseAddr(text)
			return ip.Unmap().String(), err
		}),
		setting.Flag("radius_filter_id", &d.RADIUSFilterID),
	}
}

func cleanNetwork(text string) (string, error) {
	network, err := address.ParseNetwork(text)
	return network.String(), err
}

// Uses reports whether the application exists, and has not closed the door.
func (a *App) Uses(door string) bool {
	return a != nil && (len(a.Doors.Only) == 0 || slices.ContainsFunc(a.Doors.Only, func(open string) bool { return strings.EqualFold(open, door) }))
}

// appsByDoorName has the names by which a door finds an application, and which two cannot share.
var appsByDoorName = apps.Index("door_name", (*App).doorNames)

func (a *App) doorNames() []string {
	return append([]string{a.Doors.SAMLEntityID}, a.Doors.RADIUSClients...)
}

func (r *Registry) checkDoors(tx *store.Tx, app *App) (err error) {
	if app.Doors.SAMLEntityID = ""; app.Doors.SAMLMetadata != "" {
		if app.Doors.SAMLEntityID, err = r.cfg.ReadMetadata(app.Doors.SAMLMetadata, app.Doors.SAMLEncrypt); err != nil {
			return fault.New(fault.InvalidRequest, "saml_metadata: %v", err)
		}
	}
	for _, name := range app.doorNames() {
		for other := range appsByDoorName.All(tx, name) {
			if other.ID != app.ID {
				return fault.New(fault.Conflict, "%s is already registered for the application %s", name, other.ID)
			}
		}
	}
	return nil
}

// BestApp returns the door's application that fits best. A fit of zero is none, and a tie finds nobody.
func (r *Registry) BestApp(door string, fit func(*App) int) (best *App) {
	most := 0
	for _, live := range r.liveApps.Range {
		if app := live.(*liveApp).App; app.Uses(door) {
			if n := fit(app); n > most {
				best, most = app, n
			} else if n == most {
				best = nil
			}
		}
	}
	return best
}
