package oidc

import (
	"github.com/signhub/signhub/internal/domain/apps"
	"github.com/signhub/signhub/internal/domain/names"
	"github.com/signhub/signhub/internal/domain/returnurl"
	"github.com/signhub/signhub/internal/domain/setting"
	"github.com/signhub/signhub/server/internal/door"
)

// settings are what the door keeps for one relying party.
type settings struct {
	// Redirects, unless there are none, take the place of the application's return URLs.
	Redirects []string `json:"redirects,omitempty"`
	LogoutURL string   `json:"logout_url,omitempty"`
	// Public means that the client has no secret.
	Public bool `json:"public,omitempty"`
}

var form = []door.Field{
	{Name: "oidc_redirect", Label: "Exact OIDC redirect URIs", Type: "lines", Hint: "Without any, the return URLs count."},
	{Name: "oidc_logout_url", Label: "OIDC back-channel logout URL"},
	{Name: "oidc_public", Label: "A public OIDC client, which has no secret", Type: "checkbox"},
}

func settingsOf(app *apps.App) *settings { return apps.SettingsOf[settings](app, name) }

func (s *settings) Fields() []setting.Field {
	return []setting.Field{
		setting.List("oidc_redirect", &s.Redirects, apps.MaxURLs, returnurl.CleanLink),
		setting.Text("oidc_logout_url", &s.LogoutURL, names.Optional(returnurl.CleanLink)),
		setting.Flag("oidc_public", &s.Public),
	}
}

func (*settings) Check(*apps.App) ([]string, error) { return nil, nil }
