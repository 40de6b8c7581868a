package main

import (
	"fmt"
	"strings"

	"github.com/signhub/signhub/generated/admin"
	"github.com/signhub/signhub/internal/sys/certfile"
)

// assignments are KEY=VALUE arguments. Only the hub knows which keys exist.
type assignments []string

// Validate is called by kong, so that a malformed argument is a usage error.
func (a assignments) Validate() error {
	for _, text := range a {
		name, _, found := strings.Cut(text, "=")
		if !found || name == "" {
			return fmt.Errorf("%.80q is not KEY=VALUE", text)
		}
	}
	return nil
}

func (a assignments) settings() (settings []admin.Setting) {
	for _, text := range a {
		name, value, _ := strings.Cut(text, "=")
		settings = append(settings, admin.Setting{Name: name, Value: value})
	}
	return settings
}

// flagSettings turns a flag's values into settings, and none if it was not given.
func flagSettings(name string, values ...string) (settings []admin.Setting) {
	for _, value := range values {
		if value != "" {
			settings = append(settings, admin.Setting{Name: name, Value: value})
		}
	}
	return settings
}

func settingsByName(settings []admin.Setting) map[string][]string {
	byName := map[string][]string{}
	for _, setting := range settings {
		byName[setting.Name] = append(byName[setting.Name], setting.Value)
	}
	return byName
}

// settingRows describes certificates and metadata, which are too long to show in a table.
func settingRows(settings []admin.Setting) (rows [][]string) {
	for _, setting := range settings {
		if cert, err := certfile.Parse([]byte(setting.Value)); err == nil {
			setting.Value = certfile.Describe(cert)
		}
		if setting.Name == "saml_metadata" {
			setting.Value = fmt.Sprintf("(%d bytes; --json shows them)", len(setting.Value))
		}
		rows = append(rows, []string{setting.Name, setting.Value})
	}
	return rows
}
