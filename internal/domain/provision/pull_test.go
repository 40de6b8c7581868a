package provision_test

import (
	"context"
	"io"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/directory"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/internal/domain/provision"
	"github.com/signhub/signhub/internal/hub"
)

func TestAPullFollowsAPersonByTheirID(t *testing.T) {
	f := newFixture(t)
	assert.Equal(t, "create 2, unchanged 0", f.pull(records("ann", "bob")...).String())
	id := f.user("ann").ID
	renamed := record("anna")
	renamed.ID = record("ann").ID
	assert.Equal(t, "update 1, unchanged 1", f.pull(renamed, record("bob")).String())
	assert.Equal(t, id, f.user("anna").ID)
}

func TestADryPullKeepsNothing(t *testing.T) {
	f := newFixture(t)
	f.source.records = records("ann")
	assert.Equal(t, "create 1, unchanged 0", f.run("in", &provision.Run{DryRun: true}).String())
	assert.Nil(t, f.user("ann"))
}

func TestAnAbandonedPullKeepsNothing(t *testing.T) {
	f := newFixture(t)
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	f.source.records = records("ann")
	f.source.onCall = cancel
	assert.ErrorIs(t, f.Sync.RunNow(ctx, actor.Local(), "in", &provision.Run{}), context.Canceled)
	assert.Nil(t, f.user("ann"))
}

func TestAnEmptySourceDisablesNobody(t *testing.T) {
	f := newFixture(t)
	f.pull(record("ann"))
	f.source.records = nil
	assert.ErrorContains(t, f.try("in", &provision.Run{Force: true}), "came back empty")
	assert.False(t, f.user("ann").Disabled)
}

func TestAFailingSourceDisablesNobody(t *testing.T) {
	f := newFixture(t)
	f.pull(records("ann", "bob")...)
	f.source.records = records("bob")
	f.source.err = io.ErrUnexpectedEOF
	assert.True(t, fault.Is(f.try("in", &provision.Run{}), fault.Unavailable))
	assert.False(t, f.user("ann").Disabled)
}

func TestARecordThatCannotBeUsedIsAConflict(t *testing.T) {
	f := newFixture(t)
	withID := func(id, login string) provision.Record {
		r := record(login)
		r.ID = id
		return r
	}
	for name, c := range map[string]struct {
		records []provision.Record
		reason  string
	}{
		"no ID":            {[]provision.Record{withID("", "ann")}, "lacks a usable id"},
		"a long ID":        {[]provision.Record{withID(strings.Repeat("1", 257), "ann")}, "lacks a usable id"},
		"an ID not UTF-8":  {[]provision.Record{withID("\xff", "ann")}, "lacks a usable id"},
		"no login":         {[]provision.Record{withID("1", "")}, "lacks a usable id"},
		"a repeated ID":    {[]provision.Record{withID("1", "ann"), withID("1", "bob")}, "more than once"},
		"a repeated login": {[]provision.Record{withID("1", "ann"), withID("2", "ANN")}, "more than once"},
		"a bad value":      {[]provision.Record{record("ann", "email=nowhere")}, "email"},
	} {
		conflicts := f.pull(c.records...).Conflicts()
		require.Len(t, conflicts, len(c.records), name)
		assert.Contains(t, conflicts[0], c.reason, name)
		assert.Equal(t, conflicts, f.state("in").Conflicts, name)
		assert.Nil(t, f.user("ann"), name)
	}
}

func TestALocalUserIsTakenOverOnlyWithAdopt(t *testing.T) {
	f := newFixture(t)
	id := f.AddUser("ann", "Local Ann").ID
	requireConflict(t, f.pull(record("ann")), "--adopt takes over")
	assert.Equal(t, "adopt 1, unchanged 0", f.run("in", &provision.Run{Adopt: true}).String())
	assert.Equal(t, id, f.user("ann").ID)
}

func TestADirectorysUserIsNotAdopted(t *testing.T) {
	f := newFixture(t)
	_, err := f.Identity.SaveExternalUser("corp", identity.ExternalUser{Key: "1", Login: "ann"})
	require.NoError(t, err)
	f.source.records = records("ann")
	requireConflict(t, f.run("in", &provision.Run{Adopt: true}), "takes over a local one")
}

func TestALeaverIsNotAdoptedByANewcomerOfTheSameName(t *testing.T) {
	f := newFixture(t)
	f.pull(record("ann"))
	f.source.records[0].ID = "a newcomer"
	requireConflict(t, f.run("in", &provision.Run{Adopt: true}), "that no job keeps")
}

func TestASourceCannotEditAStrongerAdministrator(t *testing.T) {
	f := newFixture(t)
	f.pull(record("ann"))
	f.makeAdministrator("ann")
	requireConflict(t, f.pull(record("ann", "email=other@example.org")), "security-admin role")
	assert.Empty(t, f.user("ann").Email)
}

func TestAPushedRowDoesNotComeBackAsAPerson(t *testing.T) {
	f := newFixture(t)
	f.AddUser("ann", "Ann")
	f.push()
	f.source.records = records("ann")
	assert.Equal(t, "skip 1, unchanged 0", f.run("in", &provision.Run{Adopt: true}).String())
}

func TestALeaverIsDisabledUntilTheyReturn(t *testing.T) {
	f := newFixture(t)
	f.pull(records("ann", "bob")...)
	f.pull(record("bob"))
	assert.True(t, f.user("ann").Disabled)
	f.pull(records("ann", "bob")...)
	assert.False(t, f.user("ann").Disabled)
}

func TestAPullDoesNotEnableSomeoneWhomAnAdministratorDisabled(t *testing.T) {
	f := newFixture(t)
	f.pull(records("ann", "bob")...)
	f.SetUser("ann", "disabled=true")
	f.pull(record("bob"))
	f.pull(records("ann", "bob")...)
	assert.True(t, f.user("ann").Disabled)
}

func TestOnlyThoseWhomTheSourceLacksAreDeleted(t *testing.T) {
	f := newFixture(t, deleteLeavers)
	f.pull(records("ann", "bob")...)
	bob := record("bob")
	bob.Disabled = true
	f.pull(bob)
	assert.Nil(t, f.user("ann"))
	require.NotNil(t, f.user("bob"))
	assert.True(t, f.user("bob").Disabled)
}

func TestAnAdministratorWhoLeavesIsDisabledInsteadOfDeleted(t *testing.T) {
	f := newFixture(t, deleteLeavers)
	f.pull(records("ann", "bob")...)
	f.makeAdministrator("ann")
	f.pull(record("bob"))
	require.NotNil(t, f.user("ann"))
	assert.True(t, f.user("ann").Disabled)
}

func TestAPullStopsOnlyAboveTheLimitOnLeavers(t *testing.T) {
	everyone := records("a1", "a2", "a3", "a4", "a5", "a6")
	for name, c := range map[string]struct {
		before, after int
		stops         bool
	}{
		"at the limit":        {6, 3, false},
		"above it":            {6, 2, true},
		"two of a small team": {3, 1, false},
	} {
		f := newFixture(t)
		f.pull(everyone[:c.before]...)
		f.source.records = everyone[:c.after]
		err := f.try("in", &provision.Run{})
		assert.Equal(t, c.stops, fault.Is(err, fault.InvalidRequest), name)
		assert.Equal(t, !c.stops, f.user(everyone[c.before-1].Login).Disabled, name)
	}
}

func TestADryRunShowsThePlanThatTheLimitWouldStop(t *testing.T) {
	f := newFixture(t)
	f.pull(records("a1", "a2", "a3", "a4")...)
	f.source.records = records("a1")
	report := f.run("in", &provision.Run{DryRun: true})
	assert.Equal(t, "disable 3, unchanged 1", report.String())
	assert.Contains(t, report.Stopped, "3 of 4 users would go")
}

// A memoryDirectory has Ann and nobody else. It has only the methods that a pull calls.
type memoryDirectory struct {
	directory.Directory
	err    error
	onCall func()
}

func (*memoryDirectory) Name() string { return "corp" }

func (*memoryDirectory) AddGroups(context.Context, *directory.Person) error { return nil }

func (m *memoryDirectory) Lookup(_ context.Context, key string) (*directory.Person, error) {
	m.onCall()
	if m.err != nil || key != record("ann").ID {
		return nil, m.err
	}
	return &directory.Person{Outsider: identity.ExternalUser{Key: key, Login: "ann"}}, nil
}

func newFixtureWithDirectory(t *testing.T) (*fixture, *memoryDirectory) {
	corp := &memoryDirectory{onCall: func() {}}
	f := newFixture(t, func(c *hub.Config) {
		c.UserDirectories = []directory.Directory{corp}
		c.SyncJobs[1].Directory = corp.Name()
	})
	return f, corp
}

func TestAJobWithADirectoryTakesOnlyThatDirectorysUsers(t *testing.T) {
	f, _ := newFixtureWithDirectory(t)
	requireConflict(t, f.pull(records("ann", "bob")...), "bob: the directory corp does not have this entry")
	assert.Equal(t, "corp", f.user("ann").Source)
	assert.Nil(t, f.user("bob"))
}

func TestADirectoryThatIsDownStopsAPull(t *testing.T) {
	f, corp := newFixtureWithDirectory(t)
	corp.err = io.ErrUnexpectedEOF
	f.source.records = records("ann")
	assert.True(t, fault.Is(f.try("in", &provision.Run{}), fault.Unavailable))
}
