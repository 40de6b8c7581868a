package identity

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/sys/seal"
)

func TestAnApplicationAuthenticatesByItsOwnSecretAlone(t *testing.T) {
	f := newFixture(t)
	other, err := f.AddApp(root, "hr", nil)
	require.NoError(t, err)
	refused(t, errOf(f.AddApp(root, "CRM", nil)), fault.Conflict, `"crm"`)
	require.NoError(t, errOf(f.UpdateApp(root, "crm", values("name=客户"))))

	reopened, err := Open(f.cfg)
	require.NoError(t, err)
	for _, r := range []*Registry{f.Registry, reopened} {
		app := r.Authenticate("crm", f.secret)
		require.NotNil(t, app)
		assert.Equal(t, values("name=客户"), app.Settings())
		assert.NotContains(t, string(app.SealedSecret), f.secret)
		for _, wrong := range [][2]string{{"crm", other}, {"crm", ""}, {"crm", f.secret + " "}, {"CRM", f.secret}, {"", ""}} {
			assert.Nil(t, r.Authenticate(wrong[0], wrong[1]), wrong)
		}
	}
	require.NoError(t, f.DeleteApp(root, "crm"))
	assert.Nil(t, f.Authenticate("crm", f.secret))

	wrongKey := f.cfg
	wrongKey.SecretKey = seal.NewKey()
	assert.ErrorIs(t, errOf(Open(wrongKey)), seal.ErrBroken)
}

func TestBadApplicationsAreRefused(t *testing.T) {
	f := newFixture(t)
	for _, id := range []string{"", "a:b", "a/b", "-a", "客户", "a\n", strings.Repeat("a", 65)} {
		refused(t, errOf(f.AddApp(root, id, nil)), fault.InvalidRequest, "cannot be an application ID")
	}
	refused(t, errOf(f.AddApp(root, "hr", values("return_url=javascript:1"))), fault.InvalidRequest, "return_url")
	all, err := f.Apps(root)
	require.NoError(t, err)
	assert.Len(t, all, 1)
}
