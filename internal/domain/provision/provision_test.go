package provision_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/audit"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/paging"
	"github.com/signhub/signhub/internal/domain/provision"
)

func TestEachDirectionTakesItsOwnRole(t *testing.T) {
	f := newFixture(t)
	f.source.records = records("ann")
	for job, needed := range map[string]actor.Role{"out": actor.SecurityAdmin, "in": actor.UserAdmin} {
		for _, role := range actor.Roles() {
			err := f.Sync.RunNow(t.Context(), actor.Actor{Roles: []actor.Role{role}}, job, &provision.Run{})
			if role == needed {
				assert.NoError(t, err, job)
			} else {
				assert.True(t, fault.Is(err, fault.AccessDenied), "%s as %s", job, role)
			}
		}
	}
}

func TestAnUnknownJobIsNotFound(t *testing.T) {
	assert.True(t, fault.Is(newFixture(t).try("typo", &provision.Run{}), fault.NotFound))
}

func TestSomeoneWithoutARoleLearnsNothingOfTheJobs(t *testing.T) {
	f := newFixture(t)
	_, err := f.Sync.States(actor.Actor{})
	assert.True(t, fault.Is(err, fault.AccessDenied))
	err = f.Sync.RunNow(t.Context(), actor.Actor{}, "typo", &provision.Run{})
	assert.True(t, fault.Is(err, fault.AccessDenied))
}

func TestOnlyARealRunIsAudited(t *testing.T) {
	f := newFixture(t)
	f.run("out", &provision.Run{DryRun: true})
	f.run("out", &provision.Run{Force: true})
	page, err := f.Audit.Search(actor.Local(), audit.Query{Event: "sync.run"}, paging.Request{})
	require.NoError(t, err)
	require.Len(t, page.Items, 1)
	assert.Equal(t, "adopt=false; force=true", page.Items[0].Detail)
}

func TestNoOtherSystemIsCalledInsideAWriteTransaction(t *testing.T) {
	f, corp := newFixtureWithDirectory(t)
	calls := 0
	writeToTheStore := func() {
		calls++
		written := make(chan error, 1)
		go func() { written <- f.Audit.Note(audit.Entry{Event: "test"}) }()
		select {
		case err := <-written:
			assert.NoError(t, err)
		case <-time.After(10 * time.Second):
			assert.Fail(t, "the store was held during a call")
		}
	}
	f.source.onCall = writeToTheStore
	f.target.onCall = writeToTheStore
	corp.onCall = writeToTheStore
	f.pull(record("ann"))
	f.push()
	assert.Equal(t, 4, calls, "Records, Lookup, Read and Write")
}
