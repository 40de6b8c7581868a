package hub

import (
	"encoding/json"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/apps"
	"github.com/signhub/signhub/store"
)

// formatOneApp is the part of a format 1 application that the migration is about.
type formatOneApp struct {
	ID               string          `json:"id"`
	Name             string          `json:"name"`
	RequireSignature bool            `json:"require_signature,omitempty"`
	Doors            json.RawMessage `json:"doors,omitempty"`
}

func writeFormatOne(t *testing.T, all ...*formatOneApp) string {
	path := filepath.Join(t.TempDir(), "db")
	db, err := store.Open(path)
	require.NoError(t, err)
	kind := store.Declare("apps", func(a *formatOneApp) string { return a.ID })
	require.NoError(t, db.Update(func(tx *store.Tx) error {
		kind.PutAll(tx, all)
		return nil
	}))
	require.NoError(t, db.Close())
	return path
}

func TestFormatOnesDoorSettingsAreSplitByDoor(t *testing.T) {
	path := writeFormatOne(t, &formatOneApp{ID: "plain", Name: "Plain"}, &formatOneApp{ID: "all", Doors: []byte(`{
		"only": ["saml", "radius"], "saml_metadata": "<x/>", "saml_entity_id": "urn:x", "saml_encrypt": true,
		"oidc_redirects": ["https://x.example/cb"], "oidc_logout_url": "https://x.example/out", "oidc_public": true,
		"radius_clients": ["192.0.2.0/24"], "radius_unsigned": ["192.0.2.1"], "radius_filter_id": true}`)})
	db, err := OpenStore(path)
	require.NoError(t, err)
	defer db.Close()
	require.NoError(t, db.View(func(tx *store.Tx) error {
		assert.Equal(t, &apps.App{ID: "plain", Name: "Plain"}, apps.ByID(tx, "plain"))
		app := apps.ByID(tx, "all")
		assert.Equal(t, []string{"saml", "radius"}, app.OpenDoors)
		assert.ElementsMatch(t, []string{"urn:x", "192.0.2.0/24"}, app.DoorNames)
		assert.Len(t, app.DoorSettings, 3)
		assert.JSONEq(t, `{"metadata": "<x/>", "entity_id": "urn:x", "encrypt": true}`, string(app.DoorSettings["saml"]))
		assert.JSONEq(t, `{"redirects": ["https://x.example/cb"], "logout_url": "https://x.example/out", "public": true}`, string(app.DoorSettings["oidc"]))
		assert.JSONEq(t, `{"clients": ["192.0.2.0/24"], "unsigned": ["192.0.2.1"], "filter_id": true}`, string(app.DoorSettings["radius"]))
		return nil
	}))
}

func TestAnApplicationThatMustSignStillMust(t *testing.T) {
	db, err := OpenStore(writeFormatOne(t, &formatOneApp{ID: "pay", RequireSignature: true}))
	require.NoError(t, err)
	defer db.Close()
	require.NoError(t, db.View(func(tx *store.Tx) error {
		assert.JSONEq(t, `{"require_signature": true}`, string(apps.ByID(tx, "pay").DoorSettings["soap"]))
		return nil
	}))
}

func TestAMigrationThatFailsLeavesFormatOneWhole(t *testing.T) {
	good := &formatOneApp{ID: "a", Doors: []byte(`{"oidc_public":true}`)}
	path := writeFormatOne(t, good, &formatOneApp{ID: "b", Doors: []byte(`"damaged"`)})
	_, err := OpenStore(path)
	require.ErrorContains(t, err, `the application "b"`)

	db, err := store.Open(path)
	require.NoError(t, err)
	defer db.Close()
	kind := store.Declare("apps", func(a *formatOneApp) string { return a.ID })
	require.NoError(t, db.View(func(tx *store.Tx) error {
		assert.Equal(t, good, kind.Get(tx, "a"))
		return nil
	}))
}
