package console_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/testkit/coretest"
)

func TestAnApplicationsPageShowsAndSavesWhatTheDoorsDeclare(t *testing.T) {
	const path = "/console/apps/edit?id=hr"
	f := newFixture(t)
	root := f.root()
	page := root.Get(path).Body
	assert.Contains(t, page, "OpenID Connect and CAS")
	assert.Contains(t, page, "oidc, cas, or none.")
	assert.Contains(t, page, "WS-Security")

	root.submit(path, "doors", "door", "oidc", "oidc_public", "true")
	root.submit(path, "signing", "sign_replies", "true")
	settings, err := f.Apps.Settings(f.Apps.Live("hr"))
	require.NoError(t, err)
	assert.Equal(t, coretest.Settings("return_url=https://hr.example/", "sign_replies=true", "door=oidc", "oidc_public=true"), settings)
}
