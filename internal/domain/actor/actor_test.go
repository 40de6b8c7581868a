package actor

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/signhub/signhub/internal/domain/fault"
)

func TestRolesAreRequired(t *testing.T) {
	auditor := Actor{Login: "reader", Roles: []Role{Auditor}}
	for name, c := range map[string]struct {
		err     error
		refusal string
	}{
		"local holds all":   {Local().Require(UserAdmin, SecurityAdmin, Auditor), ""},
		"a held role":       {auditor.Require(Auditor), ""},
		"any role":          {auditor.RequireAny(), ""},
		"one role of two":   {auditor.Require(Auditor, UserAdmin), "user-admin role, which reader does not hold"},
		"the zero actor":    {Actor{}.Require(Auditor), "auditor role"},
		"no role at all":    {Actor{Login: "guest"}.RequireAny(), "guest is not an administrator"},
		"local's name only": {Actor{Login: Local().Login}.RequireAny(), "not an administrator"},
	} {
		if c.refusal == "" {
			assert.NoError(t, c.err, name)
			continue
		}
		assert.True(t, fault.Is(c.err, fault.AccessDenied), name)
		assert.ErrorContains(t, c.err, c.refusal, name)
	}
}

func TestAnAuditorMayChangeNothing(t *testing.T) {
	assert.True(t, fault.Is(Actor{Roles: []Role{Auditor}}.RequireChanger(), fault.AccessDenied))
	assert.NoError(t, Actor{Roles: []Role{UserAdmin}}.RequireChanger())
	assert.NoError(t, Actor{Roles: []Role{SecurityAdmin}}.RequireChanger())
}

func TestAContextCarriesOnlyTheActorThatWasPutIn(t *testing.T) {
	assert.Zero(t, From(t.Context()))
	assert.Equal(t, Local(), From(Local().Into(t.Context())))
}
