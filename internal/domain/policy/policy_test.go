package policy

import (
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/setting"
	"github.com/signhub/signhub/store"
)

func open(t *testing.T, path string) *Live {
	db, err := store.Open(path)
	require.NoError(t, err)
	t.Cleanup(func() { _ = db.Close() })
	live, err := Open(db)
	require.NoError(t, err)
	return live
}

func change(name, text string) []setting.Value { return []setting.Value{{Name: name, Text: text}} }

func newLive(t *testing.T) *Live { return open(t, filepath.Join(t.TempDir(), "db")) }

func TestANewHubHasTheDefaults(t *testing.T) {
	defaults := newLive(t).Current()
	assert.Equal(t, Clocks{10 * time.Second, 5 * time.Minute, time.Hour, 12 * time.Hour}, defaults.Clocks)
	assert.Equal(t, BindSubnet, defaults.BindIP)
}

func TestAChangeMakesANewVersionAtOnce(t *testing.T) {
	live := newLive(t)
	inUse := live.Current()
	require.NoError(t, live.Set(actor.Local(), change("session.idle_timeout", "1s")))
	assert.Equal(t, time.Second, live.Current().Clocks.IdleTimeout)
	assert.Equal(t, time.Hour, inUse.Clocks.IdleTimeout)
}

func TestAListenerRunsUnderTheOldPolicy(t *testing.T) {
	live := newLive(t)
	old := live.Current()
	var seen *Policy
	live.BeforeChange(func(*store.Tx, actor.Actor, []setting.Value) { seen = live.Current() })
	require.NoError(t, live.Set(actor.Local(), change("session.idle_timeout", "1s")))
	assert.Same(t, old, seen)
}

func TestChangesSurviveARestart(t *testing.T) {
	path := filepath.Join(t.TempDir(), "db")
	live := open(t, path)
	require.NoError(t, live.Set(actor.Local(), change("session.idle_timeout", "1s")))
	require.NoError(t, live.Set(actor.Local(), change("lockout.attempts", "3")))
	require.NoError(t, live.db.Close())
	entries, err := open(t, path).List(actor.Actor{Roles: []actor.Role{actor.Auditor}})
	require.NoError(t, err)
	changed := map[string]string{}
	for _, entry := range entries {
		if entry.Value != entry.Default {
			changed[entry.Key] = entry.Value
		}
	}
	assert.Equal(t, map[string]string{"session.idle_timeout": "1s", "lockout.attempts": "3"}, changed)
}

func TestAnEmptyValueRestoresTheDefault(t *testing.T) {
	live := newLive(t)
	defaults := live.Current()
	require.NoError(t, live.Set(actor.Local(), change("session.idle_timeout", "1s")))
	require.NoError(t, live.Set(actor.Local(), change("session.idle_timeout", "")))
	assert.Equal(t, defaults, live.Current())
}

func TestOneBadValueRefusesTheWholeChange(t *testing.T) {
	live := newLive(t)
	defaults := live.Current()
	good := change("session.max_lifetime", "1h")
	for name, text := range map[string]string{
		"session.typo":            "",
		"session.cache_timeout":   "500ms",
		"session.max_lifetime":    "2h", // The good change gives this key too.
		"cookie.bind_ip":          "loose",
		"password.min_length":     "0",
		"password.history":        "25",
		"lockout.attempts":        "0",
		"level.password":          "4",
		"console.min_level":       "0",
		"audit.retention":         "23h",
		"audit.max_entries":       "9999",
		"audit.failures_per_hour": "0",
	} {
		err := live.Set(actor.Local(), append(change(name, text), good...))
		assert.True(t, fault.Is(err, fault.InvalidRequest), name)
		assert.ErrorContains(t, err, name)
	}
	assert.Equal(t, defaults, live.Current())
}

func TestOnlyASecurityAdministratorChangesThePolicy(t *testing.T) {
	by := actor.Actor{Roles: []actor.Role{actor.UserAdmin, actor.Auditor}}
	assert.True(t, fault.Is(newLive(t).Set(by, change("lockout.attempts", "3")), fault.AccessDenied))
}

func TestOnlyAnAdministratorListsThePolicy(t *testing.T) {
	_, err := newLive(t).List(actor.Actor{})
	assert.True(t, fault.Is(err, fault.AccessDenied))
}

func TestAnApplicationCannotLengthenTheSession(t *testing.T) {
	hub := Clocks{time.Hour, time.Hour, time.Hour, time.Hour}
	longer := Clocks{2 * time.Hour, 2 * time.Hour, 2 * time.Hour, 2 * time.Hour}
	assert.Equal(t, Clocks{2 * time.Hour, 2 * time.Hour, time.Hour, time.Hour}, hub.For(longer))
}

func TestAnApplicationCanShortenEveryClock(t *testing.T) {
	hub := Clocks{time.Hour, time.Hour, time.Hour, time.Hour}
	shorter := Clocks{time.Second, 2 * time.Second, 3 * time.Second, 4 * time.Second}
	assert.Equal(t, shorter, hub.For(shorter))
}

func TestAnApplicationWithoutOverridesHasTheHubsClocks(t *testing.T) {
	hub := Clocks{time.Second, time.Minute, time.Hour, 2 * time.Hour}
	assert.Equal(t, hub, hub.For(Clocks{}))
}

func TestAStoredPolicyThatCannotBeReadStopsTheHub(t *testing.T) {
	db, err := store.Open(filepath.Join(t.TempDir(), "db"))
	require.NoError(t, err)
	defer db.Close()
	require.NoError(t, db.Update(func(tx *store.Tx) error {
		records.Put(tx, &record{Values: map[string]string{"from.a_later_version": "on"}})
		return nil
	}))
	_, err = Open(db)
	assert.ErrorContains(t, err, "from.a_later_version")
}

func TestPollsComeBeforeTheCacheTimeout(t *testing.T) {
	for _, c := range []struct {
		interval, timeout int
		want              int
	}{{10, 300, 10}, {10, 10, 5}, {60, 4, 2}, {10, 1, 1}} {
		clocks := Clocks{PollInterval: time.Duration(c.interval) * time.Second, CacheTimeout: time.Duration(c.timeout) * time.Second}
		assert.Equal(t, c.want, clocks.PollSeconds(), c)
	}
}
