package apps_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/apps"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/names"
	"github.com/signhub/signhub/internal/domain/setting"
	"github.com/signhub/signhub/internal/testkit/coretest"
	"github.com/signhub/signhub/store"
)

// entitySettings are those of a made-up door, which finds an application by its entity.
type entitySettings struct {
	Entity string `json:"entity,omitempty"`
}

func (s *entitySettings) Fields() []setting.Field {
	return []setting.Field{setting.Text("entity", &s.Entity, names.Optional(names.Clean))}
}

func (s *entitySettings) Check(*apps.App) ([]string, error) {
	switch s.Entity {
	case "":
		return nil, nil
	case "unfit":
		return nil, fault.New(fault.InvalidRequest, "the door refuses that")
	}
	return []string{"the entity " + s.Entity}, nil
}

var entityDoor = apps.Door{Name: "fed", NewSettings: func() apps.DoorSettings { return &entitySettings{} }}

// withDoors returns a hub with the door fed, and the door plain, which has no settings.
func withDoors(t *testing.T) *coretest.Hub {
	t.Parallel()
	h := coretest.New(t)
	require.NoError(t, h.Apps.RegisterDoors(entityDoor, apps.Door{Name: "plain"}))
	return h
}

func update(h *coretest.Hub, id string, settings ...string) error {
	_, err := h.Apps.Update(actor.Local(), id, coretest.Settings(settings...))
	return err
}

func entityOf(h *coretest.Hub, id string) string {
	return apps.SettingsOf[entitySettings](h.Apps.Live(id), "fed").Entity
}

func TestADoorChecksAndReadsItsOwnSettings(t *testing.T) {
	h := withDoors(t)
	h.AddApp("crm", "entity=one")
	assert.Equal(t, "one", entityOf(h, "crm"))
	assert.ErrorContains(t, update(h, "crm", "entity=unfit"), "the door refuses that")
	require.NoError(t, update(h, "crm", "entity=two"))
	assert.Equal(t, "two", entityOf(h, "crm"))
	settings, err := h.Apps.Settings(h.Apps.Live("crm"))
	require.NoError(t, err)
	assert.Equal(t, coretest.Settings("entity=two"), settings)
}

func TestTwoApplicationsNeverShareANameAtADoor(t *testing.T) {
	h := withDoors(t)
	h.AddApp("crm", "entity=one")
	h.AddApp("hr")
	assert.EqualError(t, update(h, "hr", "entity=one"),
		"Conflict: the entity one is already registered for the application crm")
	require.NoError(t, update(h, "crm", "name=CRM"), "an application does not conflict with itself")
	require.NoError(t, update(h, "crm", "entity=two"))
	assert.NoError(t, update(h, "hr", "entity=one"))
}

func TestSettingsThatADoorCannotReadAreDamage(t *testing.T) {
	h := withDoors(t)
	h.AddApp("crm", "entity=one")
	h.Crash()
	type otherShape struct {
		entitySettings
		Entity int `json:"entity"`
	}
	err := h.Apps.RegisterDoors(apps.Door{Name: "fed", NewSettings: func() apps.DoorSettings { return &otherShape{} }})
	assert.ErrorIs(t, err, store.ErrDamaged)
	assert.ErrorContains(t, err, "the fed settings of crm")
}

func TestTheSettingsAndNamesOfAnUnregisteredDoorSurviveASave(t *testing.T) {
	h := withDoors(t)
	h.AddApp("crm", "entity=one", "door=fed")
	h.AddApp("hr")
	h.Crash()
	assert.ErrorContains(t, update(h, "crm", "entity=two"), "unknown setting")
	require.NoError(t, update(h, "crm", "name=CRM"))

	require.NoError(t, h.Apps.RegisterDoors(entityDoor))
	assert.Equal(t, "one", entityOf(h, "crm"))
	assert.Equal(t, []string{"fed"}, h.Apps.Live("crm").OpenDoors)
	assert.ErrorContains(t, update(h, "hr", "entity=one"), "already registered")
}

func TestNamingADoorClosesTheOthers(t *testing.T) {
	h := withDoors(t)
	h.AddApp("crm")
	assert.True(t, h.Apps.Live("crm").Uses("plain"))
	require.NoError(t, update(h, "crm", "door=FED"))
	assert.True(t, h.Apps.Live("crm").Uses("fed"))
	assert.False(t, h.Apps.Live("crm").Uses("plain"))
	require.NoError(t, update(h, "crm", "door=none"))
	assert.False(t, h.Apps.Live("crm").Uses("fed"))
	assert.False(t, h.Apps.Live("unknown").Uses("fed"))
	assert.ErrorContains(t, update(h, "crm", "door=window"), "not one of fed, plain, none")
}

func TestBestFitNeverGuessesBetweenEquals(t *testing.T) {
	h := withDoors(t)
	for _, id := range []string{"a", "b", "c"} {
		h.AddApp(id)
	}
	h.AddApp("closed", "door=plain")
	for _, c := range []struct {
		fits map[string]int
		want string
	}{
		{map[string]int{}, ""},
		{map[string]int{"a": 2, "b": 2, "c": 1}, ""},
		{map[string]int{"a": 2, "b": 2, "c": 2}, ""},
		{map[string]int{"a": 1, "b": 1, "c": 2}, "c"},
		{map[string]int{"a": 2, "b": 1, "c": 1}, "a"},
		{map[string]int{"a": 1, "closed": 2}, "a"},
	} {
		best := h.Apps.BestFit("fed", func(app *apps.App) int { return c.fits[app.ID] })
		assert.Equal(t, h.Apps.Live(c.want), best, c.fits)
	}
}
