package provision_test

import (
	"cmp"
	"context"
	"io"
	"maps"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/provision"
	"github.com/signhub/signhub/internal/hub"
	"github.com/signhub/signhub/internal/testkit/coretest"
)

// book is a Target in memory. With mute, it does each write and then fails to say so.
type book struct {
	mu   sync.Mutex
	rows map[string]provision.Row
	mute bool
}

func (*book) Render(fields map[string]string) map[string]string {
	return map[string]string{"name": fields["name"]}
}

func (b *book) Read(context.Context, []string) ([]provision.Row, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return slices.Collect(maps.Values(b.rows)), nil
}

func (b *book) Write(_ context.Context, old, next *provision.Row) error {
	b.mu.Lock()
	defer b.mu.Unlock()
	delete(b.rows, cmp.Or(old, next).Account)
	b.rows[next.Account] = *next
	if b.mute {
		return io.ErrUnexpectedEOF
	}
	return nil
}

func newHub(t *testing.T) (*coretest.Hub, *book) {
	b := &book{rows: map[string]provision.Row{}}
	hub := coretest.New(t, func(c *hub.Config) {
		c.SyncJobs = []provision.Job{{Name: "out", AppID: "hr", Target: b, Interval: 24 * time.Hour}}
	})
	hub.AddApp("hr")
	hub.Grant("everyone", "hr")
	hub.AddUser("ann", "Ann")
	return hub, b
}

func TestAnUnansweredWriteClaimsOnlyTheRowThatItWrote(t *testing.T) {
	for name, want := range map[string]string{"Ann": "unchanged 1", "A stranger": "conflict 1, unchanged 0"} {
		hub, b := newHub(t)
		b.mute = true
		require.True(t, fault.Is(hub.Sync.RunNow(t.Context(), actor.Local(), "out", &provision.Run{}), fault.Unavailable))
		b.mute, b.rows["ann"].Values["name"] = false, name
		run := &provision.Run{}
		require.NoError(t, hub.Sync.RunNow(t.Context(), actor.Local(), "out", run))
		require.Equal(t, want, run.Report.String())
	}
}

func TestALeaversRowPassesToNobody(t *testing.T) {
	hub, b := newHub(t)
	require.NoError(t, hub.Sync.RunNow(t.Context(), actor.Local(), "out", &provision.Run{}))
	require.NoError(t, hub.Identity.DeleteUser(actor.Local(), "ann"))
	hub.AddUser("ann", "Another Ann")
	run := &provision.Run{Adopt: true}
	require.NoError(t, hub.Sync.RunNow(t.Context(), actor.Local(), "out", run))
	require.Equal(t, "conflict 1, disable 1, unchanged 0", run.Report.String())
	require.Equal(t, provision.Row{Account: "ann", Values: map[string]string{"name": "Ann"}, Disabled: true}, b.rows["ann"])
	require.True(t, fault.Is(hub.Sync.RunNow(t.Context(), actor.Actor{Roles: []actor.Role{actor.UserAdmin}}, "out", run), fault.AccessDenied))
}

func TestTimeAloneBringsRuns(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		hub, b := newHub(t)
		hub.SetUser("ann", "ends_at="+hub.Clock.Now().Add(time.Hour).Format(time.RFC3339))
		hub.AddUser("bob", "Bob")
		go hub.Sync.Run(t.Context())
		pass := func(span time.Duration) {
			hub.Clock.Advance(span)
			time.Sleep(2 * time.Second) // of the bubble's time
			synctest.Wait()
		}
		pass(0)
		require.False(t, b.rows["ann"].Disabled)
		delete(b.rows, "bob")
		pass(time.Hour)
		require.True(t, b.rows["ann"].Disabled)
		require.NotContains(t, b.rows, "bob")
		pass(24 * time.Hour)
		require.Contains(t, b.rows, "bob")
	})
}
