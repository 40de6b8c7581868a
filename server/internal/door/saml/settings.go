package saml

import (
	"github.com/signhub/signhub/internal/domain/apps"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/setting"
	"github.com/signhub/signhub/server/internal/door"
)

// settings are what the door keeps for one service provider.
type settings struct {
	Metadata string `json:"metadata,omitempty"`
	Encrypt  bool   `json:"encrypt,omitempty"`
	// EntityID is read from the metadata at each save.
	EntityID string `json:"entity_id,omitempty"`
}

var form = []door.Field{
	{Name: "saml_metadata", Label: "SAML metadata", Type: "document"},
	{Name: "saml_encrypt", Label: "Encrypt SAML assertions", Type: "checkbox"},
}

func settingsOf(app *apps.App) *settings { return apps.SettingsOf[settings](app, name) }

func (s *settings) Fields() []setting.Field {
	// Check reads the metadata, because what it must hold depends on saml_encrypt.
	unchecked := func(text string) (string, error) { return text, nil }
	return []setting.Field{
		setting.Text("saml_metadata", &s.Metadata, unchecked),
		setting.Flag("saml_encrypt", &s.Encrypt),
	}
}

func (s *settings) Check(*apps.App) (names []string, err error) {
	s.EntityID = ""
	if s.Metadata == "" {
		return nil, nil
	}
	s.EntityID, err = checkMetadata(s.Metadata, s.Encrypt)
	if err != nil {
		return nil, fault.New(fault.InvalidRequest, "saml_metadata: %v", err)
	}
	return []string{s.EntityID}, nil
}
