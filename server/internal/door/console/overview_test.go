package console_test

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/signhub/signhub/internal/domain/actor"
)

func TestTheFirstPageShowsTheDoctorsFindingsToAnyAdministrator(t *testing.T) {
	f := newFixture(t)
	f.SetPolicy("cookie.bind_ip=off")
	page := f.signIn("audrey", "password", actor.Auditor).Get("/console").Body
	assert.Contains(t, page, "signhub policy set cookie.bind_ip=subnet")
	assert.Contains(t, page, "signhub app set hr door=none")
}

func TestAnApplicationAddedInTheConsoleHasOnlyTheDoorsThatWereTicked(t *testing.T) {
	f := newFixture(t)
	root := f.root()
	root.submit("/console/apps", "add", "id", "crm", "return_url", "https://crm.example/")
	root.submit("/console/apps", "add", "id", "shop", "door_oidc", "true")
	assert.Equal(t, []string{"none"}, f.Apps.Live("crm").OpenDoors)
	assert.Equal(t, []string{"oidc"}, f.Apps.Live("shop").OpenDoors)
}
