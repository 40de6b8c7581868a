package apps_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/apps"
	"github.com/signhub/signhub/internal/sys/seal"
	"github.com/signhub/signhub/internal/testkit/coretest"
)

func TestAnApplicationAuthenticatesByItsOwnSecretAlone(t *testing.T) {
	h := coretest.New(t)
	secret, other := h.AddApp("crm", "name=客户"), h.AddApp("hr")
	for range 2 {
		app := h.Apps.Authenticate("crm", secret)
		require.NotNil(t, app)
		settings, err := h.Apps.Settings(app)
		require.NoError(t, err)
		assert.Equal(t, coretest.Settings("name=客户"), settings)
		assert.NotContains(t, string(app.SealedSecret), secret)
		for _, wrong := range [][2]string{{"crm", other}, {"crm", ""}, {"crm", secret + " "}, {"CRM", secret}, {"", ""}} {
			assert.Nil(t, h.Apps.Authenticate(wrong[0], wrong[1]), wrong)
		}
		h.Crash()
	}
	require.NoError(t, h.Apps.Delete(actor.Local(), "crm"))
	assert.Nil(t, h.Apps.Authenticate("crm", secret))
}

func TestSecretsDoNotOpenUnderAnotherKey(t *testing.T) {
	h := coretest.New(t)
	h.AddApp("crm")
	_, err := apps.Open(apps.Config{DB: h.DB, SecretKey: seal.NewKey()})
	assert.ErrorIs(t, err, seal.ErrBroken)
}

func TestBadApplicationsAreRefused(t *testing.T) {
	h := coretest.New(t)
	h.AddApp("crm")
	for _, id := range []string{"", "a:b", "a/b", "-a", "客户", "a\n", strings.Repeat("a", 65)} {
		_, err := h.Apps.Add(actor.Local(), id, nil)
		assert.ErrorContains(t, err, "cannot be an application ID")
	}
	_, err := h.Apps.Add(actor.Local(), "CRM", nil)
	assert.ErrorContains(t, err, `Conflict: there is already an application "crm"`)
	_, err = h.Apps.Add(actor.Local(), "hr", coretest.Settings("return_url=javascript:1"))
	assert.ErrorContains(t, err, "InvalidRequest: return_url")
	all, err := h.Apps.List(actor.Local())
	require.NoError(t, err)
	assert.Len(t, all, 1)
}
