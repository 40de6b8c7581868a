package soap

import (
	"github.com/signhub/signhub/internal/domain/apps"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/setting"
	"github.com/signhub/signhub/server/internal/door"
)

const doorName = "soap"

// settings are what the door keeps for one application, all of them about WS-Security.
type settings struct {
	AllowSHA1        bool `json:"allow_sha1,omitempty"`
	RequireSignature bool `json:"require_signature,omitempty"`
	SignReplies      bool `json:"sign_replies,omitempty"`
}

var protocol = door.Protocol{
	Title:       "WS-Security",
	AlwaysOpen:  true,
	NewSettings: func() apps.DoorSettings { return new(settings) },
	FormID:      "signing",
	Form: []door.Field{
		{Name: "require_signature", Label: "Refuse unsigned requests", Type: "checkbox"},
		{Name: "sign_replies", Label: "Sign every reply", Type: "checkbox"},
		{Name: "allow_sha1", Label: "Allow SHA-1, which is weak", Type: "checkbox"},
	},
}

func settingsOf(app *apps.App) *settings { return apps.SettingsOf[settings](app, doorName) }

func (s *settings) Fields() []setting.Field {
	return []setting.Field{
		setting.Flag("allow_sha1", &s.AllowSHA1),
		setting.Flag("require_signature", &s.RequireSignature),
		setting.Flag("sign_replies", &s.SignReplies),
	}
}

func (s *settings) Check(app *apps.App) ([]string, error) {
	if s.RequireSignature && len(app.Certificates) == 0 {
		return nil, fault.New(fault.InvalidRequest, "require_signature needs a cert to sign with")
	}
	return nil, nil
}

func (s *settings) Weaknesses() []apps.Weakness {
	if !s.AllowSHA1 {
		return nil
	}
	return []apps.Weakness{{Setting: "allow_sha1", Allows: "its signatures may use a broken hash", Safe: "false"}}
}
