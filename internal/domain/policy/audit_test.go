package policy

import (
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/setting"
	"github.com/signhub/signhub/store"
)

func TestNoSingleRoleShortensTheAuditLog(t *testing.T) {
	db, err := store.Open(filepath.Join(t.TempDir(), "hub.db"))
	require.NoError(t, err)
	defer db.Close()
	live, err := Open(db)
	require.NoError(t, err)
	one := actor.Actor{Login: "sec", Roles: []actor.Role{actor.SecurityAdmin, actor.UserAdmin}, Fresh: true}
	both := actor.Actor{Login: "both", Roles: []actor.Role{actor.SecurityAdmin, actor.Auditor}, Fresh: true}
	stale := both
	stale.Fresh = false

	for name, c := range map[string]struct{ lower, higher string }{
		"audit.retention":         {"364d", "366d"},
		"audit.max_entries":       {"10000", "3000000"},
		"audit.min_retention":     {"off", "31d"},
		"audit.failures_per_hour": {"999", "1001"},
	} {
		set := func(by actor.Actor, text string) error {
			return live.Set(by, []setting.Value{{Name: name, Text: text}})
		}
		before := live.Current().Audit
		assert.True(t, fault.Is(set(one, c.lower), fault.AccessDenied), name)
		assert.True(t, fault.Is(set(stale, c.lower), fault.StrongerAuthRequired), name)
		assert.Equal(t, before, live.Current().Audit, name)

		assert.NoError(t, set(one, c.higher), name)
		assert.NoError(t, set(one, c.higher), "%s: the same value again lowers nothing", name)
		assert.True(t, fault.Is(set(one, ""), fault.AccessDenied), "%s: the default is lower now", name)
		assert.NoError(t, set(both, c.lower), name)
	}
}
