package provision_test

import (
	"context"
	"io"
	"maps"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/internal/domain/provision"
	"github.com/signhub/signhub/internal/hub"
	"github.com/signhub/signhub/internal/testkit/coretest"
	"github.com/signhub/signhub/store"
)

// A memoryTarget is a Target in memory, whose one column is the name.
type memoryTarget struct {
	rows map[string]provision.Row
	// readErr fails each Read, and writeErr each Write before it is done.
	readErr, writeErr error
	// loseAnswers has each Write done, and then reported as failed.
	loseAnswers bool
	// onCall runs at the start of each Read and Write.
	onCall func()
}

func (*memoryTarget) Render(fields map[string]string) map[string]string {
	return map[string]string{"name": fields["name"]}
}

func (m *memoryTarget) Read(context.Context, []string) ([]provision.Row, error) {
	m.onCall()
	return slices.Collect(maps.Values(m.rows)), m.readErr
}

func (m *memoryTarget) Write(_ context.Context, old, next *provision.Row) error {
	m.onCall()
	if m.writeErr != nil {
		return m.writeErr
	}
	if old != nil {
		delete(m.rows, old.Account)
	}
	if next != nil {
		m.rows[next.Account] = *next
	}
	if m.loseAnswers {
		return io.ErrUnexpectedEOF
	}
	return nil
}

func row(account, name string) provision.Row {
	return provision.Row{Account: account, Values: map[string]string{"name": name}}
}

// A memorySource is a Source in memory.
type memorySource struct {
	records []provision.Record
	err     error
	onCall  func()
}

func (m *memorySource) Records(context.Context) ([]provision.Record, error) {
	m.onCall()
	return m.records, m.err
}

// record returns a person whose ID in the source is made from their login name.
func record(login string, settings ...string) provision.Record {
	settings = append(settings, "login="+login, "name="+login)
	return provision.Record{ID: "id-" + login, Login: login, Settings: coretest.Settings(settings...)}
}

func records(logins ...string) (all []provision.Record) {
	for _, login := range logins {
		all = append(all, record(login))
	}
	return all
}

// A fixture is a hub with two jobs: "out" pushes the members of the application hr, and "in" pulls.
type fixture struct {
	*coretest.Hub
	t      *testing.T
	target *memoryTarget
	source *memorySource
}

func newFixture(t *testing.T, adjustments ...func(*hub.Config)) *fixture {
	f := &fixture{
		t:      t,
		target: &memoryTarget{rows: map[string]provision.Row{}, onCall: func() {}},
		source: &memorySource{onCall: func() {}},
	}
	addJobs := func(c *hub.Config) {
		c.SyncJobs = []provision.Job{
			{Name: "out", AppID: "hr", Target: f.target, Interval: 24 * time.Hour, MaxLeaversPercent: 50},
			{Name: "in", Source: f.source, MaxLeaversPercent: 50},
		}
	}
	f.Hub = coretest.New(t, slices.Insert(adjustments, 0, addJobs)...)
	f.AddApp("hr")
	f.Grant("everyone", "hr")
	return f
}

func deleteLeavers(c *hub.Config) {
	for i := range c.SyncJobs {
		c.SyncJobs[i].DeleteLeavers = true
	}
}

func (f *fixture) try(job string, run *provision.Run) error {
	return f.Sync.RunNow(f.t.Context(), actor.Local(), job, run)
}

func (f *fixture) run(job string, run *provision.Run) provision.Report {
	f.t.Helper()
	require.NoError(f.t, f.try(job, run))
	return run.Report
}

func (f *fixture) push() provision.Report {
	f.t.Helper()
	return f.run("out", &provision.Run{})
}

func (f *fixture) pull(records ...provision.Record) provision.Report {
	f.t.Helper()
	f.source.records = records
	return f.run("in", &provision.Run{})
}

func (f *fixture) state(job string) provision.State {
	states, err := f.Sync.States(actor.Local())
	require.NoError(f.t, err)
	return states[slices.IndexFunc(states, func(s provision.State) bool { return s.Name == job })]
}

// user returns nil if the hub has nobody of that name.
func (f *fixture) user(login string) (user *identity.User) {
	require.NoError(f.t, f.DB.View(func(tx *store.Tx) error {
		user = identity.UserByLogin(tx, login)
		return nil
	}))
	return user
}

func (f *fixture) makeAdministrator(login string) {
	_, err := f.Identity.SetAdminRoles(actor.Local(), login, []actor.Role{actor.SecurityAdmin})
	require.NoError(f.t, err)
}

// requireConflict checks that the report has one conflict, and that it gives the reason.
func requireConflict(t *testing.T, report provision.Report, reason string) {
	t.Helper()
	require.Len(t, report.Conflicts(), 1, report.String())
	require.Contains(t, report.Conflicts()[0], reason)
}
