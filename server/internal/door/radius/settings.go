package radius

import (
	"net/netip"

	"github.com/signhub/signhub/internal/domain/apps"
	"github.com/signhub/signhub/internal/domain/setting"
	"github.com/signhub/signhub/internal/sys/address"
	"github.com/signhub/signhub/server/internal/door"
)

const maxClients = 1000

// settings are what the door keeps for one application.
type settings struct {
	// Clients are the networks whose requests are this application's.
	Clients []string `json:"clients,omitempty"`
	// Unsigned are the addresses that need send no Message-Authenticator.
	Unsigned []string `json:"unsigned,omitempty"`
	// FilterID sends roles as Filter-Id rather than as Class.
	FilterID bool `json:"filter_id,omitempty"`
}

var form = []door.Field{
	{Name: "radius_client", Label: "RADIUS clients", Type: "lines", Hint: "Addresses or networks."},
	{
		Name: "radius_insecure_unsigned", Label: "RADIUS clients that send no Message-Authenticator",
		Type: "lines", Hint: "Their requests can be forged.",
	},
	{Name: "radius_filter_id", Label: "Send roles as Filter-Id, not Class", Type: "checkbox"},
}

func settingsOf(app *apps.App) *settings { return apps.SettingsOf[settings](app, name) }

func (s *settings) Fields() []setting.Field {
	return []setting.Field{
		setting.List("radius_client", &s.Clients, maxClients, cleanNetwork),
		setting.List("radius_insecure_unsigned", &s.Unsigned, maxClients, cleanAddress),
		setting.Flag("radius_filter_id", &s.FilterID),
	}
}

// Check names the application by its networks, so that no two applications can register the same one.
func (s *settings) Check(*apps.App) ([]string, error) { return s.Clients, nil }

func (s *settings) Weaknesses() []apps.Weakness {
	if len(s.Unsigned) == 0 {
		return nil
	}
	return []apps.Weakness{{Setting: "radius_insecure_unsigned", Allows: "those clients' requests can be forged"}}
}

func cleanNetwork(text string) (string, error) {
	network, err := address.ParseNetwork(text)
	if err != nil {
		return "", err
	}
	return network.String(), nil
}

func cleanAddress(text string) (string, error) {
	ip, err := netip.ParseAddr(text)
	if err != nil {
		return "", err
	}
	return ip.Unmap().String(), nil
}
