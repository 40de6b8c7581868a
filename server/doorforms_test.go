package server

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/server/internal/door"
)

// A setting without a field could not be set in the console, and a field without a setting would fail every save.
func TestEachDoorsFormHasExactlyItsSettings(t *testing.T) {
	doors, err := startHub(t, testOptions(t, "")).openDoors()
	require.NoError(t, err)
	var withSettings []string
	for _, d := range door.Protocols(doors) {
		var settings, fields []string
		if d.Protocol.NewSettings != nil {
			withSettings = append(withSettings, d.Name)
			for _, declared := range d.Protocol.NewSettings().Fields() {
				settings = append(settings, declared.Name)
			}
		}
		for _, field := range d.Protocol.Form {
			fields = append(fields, field.Name)
			assert.NotEmpty(t, field.Label, field.Name)
		}
		assert.ElementsMatch(t, settings, fields, d.Name)
	}
	require.Subset(t, withSettings, []string{"soap", "saml", "oidc", "radius"})
}
