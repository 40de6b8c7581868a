package portal_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/apps"
	"github.com/signhub/signhub/server/internal/door"
)

func TestTheLauncherListsGrantedApplicationsThatHavePagesByTitle(t *testing.T) {
	startURL := func(app *apps.App) string {
		if app.ID == "backend" {
			return ""
		}
		return "https://start.example/" + app.ID
	}
	f := newFixture(t, door.Door{Protocol: &door.Protocol{StartURL: startURL}})
	f.AddApp("zeta", "name=Accounts")
	f.AddApp("backend")
	f.AddApp("vault")
	f.Grant("ann", "zeta")
	f.Grant("ann", "backend")
	body := f.signIn().Get("/").Body
	require.Regexp(t, `(?s)"https://start.example/zeta".*"https://hr.example/app/".*"https://pay.example/"`, body)
	require.NotRegexp(t, "backend|vault", body)
}
