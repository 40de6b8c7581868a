package apps_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/actor"
)

func TestOnlyASecurityAdministratorChangesApplications(t *testing.T) {
	h := withDoors(t)
	h.AddApp("crm")
	by := actor.Actor{Roles: []actor.Role{actor.UserAdmin, actor.Auditor}}
	_, err := h.Apps.Add(by, "hr", nil)
	assert.ErrorContains(t, err, "security-admin")
	_, err = h.Apps.Update(by, "crm", nil)
	assert.ErrorContains(t, err, "security-admin")
	_, err = h.Apps.RotateSecret(by, "crm", 0)
	assert.ErrorContains(t, err, "security-admin")
	assert.ErrorContains(t, h.Apps.Delete(by, "crm"), "security-admin")
	_, err = h.Apps.List(actor.Actor{})
	assert.ErrorContains(t, err, "not an administrator")
}

func TestAnUnknownApplicationIsNeitherChangedNorDeleted(t *testing.T) {
	h := withDoors(t)
	assert.ErrorContains(t, update(h, "gone", "name=Gone"), "NotFound")
	assert.ErrorContains(t, h.Apps.Delete(actor.Local(), "gone"), "NotFound")
}

func TestBadSettingsAreRefused(t *testing.T) {
	h := withDoors(t)
	h.AddApp("crm")
	for given, cause := range map[string]string{
		"mapping=email":      "not one of auto",
		"claim=a b":          "neither email",
		"min_level=4":        "min_level",
		"exchange_from=gone": "NotFound",
		"ticket_from=gone":   "NotFound",
	} {
		assert.ErrorContains(t, update(h, "crm", given), cause)
	}
}

func TestALaterApplicationInheritsNoTrustFromADeletedOne(t *testing.T) {
	h := withDoors(t)
	h.AddApp("hr")
	h.AddApp("crm", "exchange_from=hr", "ticket_from=hr")
	require.NoError(t, h.Apps.Delete(actor.Local(), "hr"))
	assert.Empty(t, h.Apps.Live("crm").ExchangeFrom)
	assert.Empty(t, h.Apps.Live("crm").TicketFrom)
}
