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

func TestChangesApplyAtOnceAndSurviveARestart(t *testing.T) {
	path := filepath.Join(t.TempDir(), "db")
	live := open(t, path)
	defaults := live.Current()
	assert.Equal(t, Clocks{10 * time.Second, 5 * time.Minute, time.Hour, 12 * time.Hour}, defaults.Clocks)
	assert.Equal(t, BindSubnet, defaults.BindIP)

	var before *Policy
	live.BeforeChange(func(*store.Tx, actor.Actor, []setting.Value) { before = live.Current() })
	require.NoError(t, live.Set(actor.Local(), change("session.idle_timeout", "1s")))
	assert.Same(t, defaults, before)
	assert.Equal(t, time.Second, live.Current().Clocks.IdleTimeout)
	assert.Equal(t, time.Hour, defaults.Clocks.IdleTimeout, "a version in use must not change")

	require.NoError(t, live.db.Close())
	live = open(t, path)
	entries, err := live.List(actor.Actor{Roles: []actor.Role{actor.Auditor}})
	require.NoError(t, err)
	for _, entry := range entries {
		assert.Equal(t, entry.Key != "session.idle_timeout", entry.Value == entry.Default, entry)
	}
	require.NoError(t, live.Set(actor.Local(), change("session.idle_timeout", "")))
	assert.Equal(t, defaults, live.Current())
}

func TestARefusedChangeChangesNothing(t *testing.T) {
	live := open(t, filepath.Join(t.TempDir(), "db"))
	defaults, good := live.Current(), change("session.max_lifetime", "1h")
	for name, text := range map[string]string{
		"session.typo": "", "session.cache_timeout": "500ms", "cookie.bind_ip": "loose",
		"password.min_length": "0", "lockout.attempts": "0", "session.max_lifetime": "2h",
	} {
		err := live.Set(actor.Local(), append(change(name, text), good...))
		assert.True(t, fault.Is(err, fault.InvalidRequest), name)
		assert.ErrorContains(t, err, name)
	}
	err := live.Set(actor.Actor{Roles: []actor.Role{actor.UserAdmin, actor.Auditor}}, good)
	assert.True(t, fault.Is(err, fault.AccessDenied))
	_, err = live.List(actor.Actor{})
	assert.True(t, fault.Is(err, fault.AccessDenied))
	assert.Equal(t, defaults, live.Current())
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
