package console_test

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/signhub/signhub/internal/domain/actor"
)

func TestRefusalsAreAudited(t *testing.T) {
	f := newFixture(t)
	f.signIn("guest", "password").Get("/console")
	f.signIn("reader", "password", actor.Auditor).submit(annsPage, "delete")
	assert.Equal(t, []string{"refused.access guest", "refused.access reader"}, f.Refusals())
}

func TestTheAuditPageShowsAnExportWithItsActorsID(t *testing.T) {
	root := newFixture(t).root()
	root.Get("/console/audit/export?format=csv")
	assert.Regexp(t, `(?s)audit\.export.*root.*\?text=[0-9a-f-]{36}`, root.Get("/console/audit?event=audit").Body)
}

func TestAWrongSetupTokenIsAudited(t *testing.T) {
	f := newFixture(t)
	f.root().Get("/setup?token=guess")
	assert.Equal(t, []string{"refused.ticket"}, f.Refusals())
}
