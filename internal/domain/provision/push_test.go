package provision_test

import (
	"context"
	"errors"
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/provision"
	"github.com/signhub/signhub/internal/hub"
)

func TestAPushWritesOnlyWhatDiffers(t *testing.T) {
	f := newFixture(t)
	f.AddUser("ann", "Ann")
	f.AddUser("bob", "Bob")
	assert.Equal(t, "create 2, unchanged 0", f.push().String())
	f.SetUser("ann", "login=anna", "name=Anna")
	assert.Equal(t, "update 1, unchanged 1", f.push().String())
	assert.Equal(t, map[string]provision.Row{"anna": row("anna", "Anna"), "bob": row("bob", "Bob")}, f.target.rows)
}

func TestAPushLeavesOutUsersWithoutAGrant(t *testing.T) {
	f := newFixture(t, func(c *hub.Config) { c.SyncJobs[0].AppID = "wiki" })
	f.AddApp("wiki")
	f.Grant("group:writers", "wiki")
	f.AddUser("ann", "Ann", "group=writers")
	f.AddUser("bob", "Bob")
	f.push()
	assert.Equal(t, map[string]provision.Row{"ann": row("ann", "Ann")}, f.target.rows)
}

func TestADryPushWritesNothing(t *testing.T) {
	f := newFixture(t)
	f.AddUser("ann", "Ann")
	assert.Equal(t, "create 1, unchanged 0", f.run("out", &provision.Run{DryRun: true}).String())
	assert.Empty(t, f.target.rows)
	assert.Zero(t, f.state("out").LastRun)
}

func TestALeaversRowIsDisabledOnce(t *testing.T) {
	f := newFixture(t)
	f.AddUser("ann", "Ann")
	f.push()
	f.SetUser("ann", "disabled=true")
	assert.Equal(t, "disable 1, unchanged 0", f.push().String())
	assert.True(t, f.target.rows["ann"].Disabled)
	assert.Equal(t, "unchanged 1", f.push().String())
}

func TestAJobThatDeletesLeaversSparesRowsThatAreNotItsOwn(t *testing.T) {
	f := newFixture(t, deleteLeavers)
	f.target.rows["root"] = row("root", "Root")
	f.AddUser("ann", "Ann")
	f.push()
	f.SetUser("ann", "disabled=true")
	assert.Equal(t, "delete 1, unchanged 0", f.push().String())
	assert.Equal(t, map[string]provision.Row{"root": row("root", "Root")}, f.target.rows)
}

func TestAnExistingRowIsTakenOverOnlyWithAdopt(t *testing.T) {
	f := newFixture(t)
	f.target.rows["ANN"] = row("ANN", "A stranger")
	f.AddUser("ann", "Ann")
	requireConflict(t, f.push(), "the hub did not create it")
	assert.Equal(t, map[string]provision.Row{"ANN": row("ANN", "A stranger")}, f.target.rows)
	assert.Equal(t, "adopt 1, unchanged 0", f.run("out", &provision.Run{Adopt: true}).String())
	assert.Equal(t, map[string]provision.Row{"ann": row("ann", "Ann")}, f.target.rows)
}

func TestAnAccountThatTheTargetHasTwiceIsNotAdopted(t *testing.T) {
	f := newFixture(t)
	f.target.rows["ann"] = row("ann", "One")
	f.target.rows["Ann"] = row("Ann", "Another")
	f.AddUser("ann", "Ann")
	requireConflict(t, f.run("out", &provision.Run{Adopt: true}), "more than once")
}

func TestARowIsNotRenamedOntoAnother(t *testing.T) {
	f := newFixture(t)
	f.target.rows["root"] = row("root", "Root")
	f.AddUser("ann", "Ann")
	f.push()
	f.SetUser("ann", "login=root")
	requireConflict(t, f.run("out", &provision.Run{Adopt: true}), "ann cannot be renamed")
	assert.Equal(t, row("root", "Root"), f.target.rows["root"])
}

func TestALeaversRowPassesToNobody(t *testing.T) {
	f := newFixture(t)
	f.AddUser("ann", "Ann")
	f.push()
	require.NoError(t, f.Identity.DeleteUser(actor.Local(), "ann"))
	f.AddUser("ann", "Another Ann")
	requireConflict(t, f.run("out", &provision.Run{Adopt: true}), "is another user's")
	want := row("ann", "Ann")
	want.Disabled = true
	assert.Equal(t, want, f.target.rows["ann"])
}

func TestAnUnansweredWriteClaimsOnlyTheRowThatItWrote(t *testing.T) {
	for name, want := range map[string]string{"Ann": "unchanged 1", "A stranger": "conflict 1, unchanged 0"} {
		f := newFixture(t)
		f.AddUser("ann", "Ann")
		f.target.loseAnswers = true
		require.True(t, fault.Is(f.try("out", &provision.Run{}), fault.Unavailable))
		f.target.loseAnswers = false
		f.target.rows["ann"] = row("ann", name)
		assert.Equal(t, want, f.push().String())
	}
}

func TestARefusedRowIsAConflictUntilItIsAccepted(t *testing.T) {
	f := newFixture(t)
	f.AddUser("ann", "Ann")
	f.target.writeErr = fmt.Errorf("%w: the name is too long", provision.ErrRefused)
	requireConflict(t, f.push(), "too long")
	assert.Equal(t, []string{"ann: refused: the name is too long"}, f.state("out").Conflicts)
	f.target.writeErr = nil
	f.push()
	assert.Zero(t, f.state("out").ConflictCount)
}

func TestATargetThatCannotBeReadIsNotWrittenTo(t *testing.T) {
	f := newFixture(t)
	f.AddUser("ann", "Ann")
	f.target.readErr = errors.New("connection refused")
	assert.True(t, fault.Is(f.try("out", &provision.Run{}), fault.Unavailable))
	assert.Empty(t, f.target.rows)
	assert.Contains(t, f.state("out").Problem, "connection refused")
}

func TestAnAbandonedPushWritesNoMoreRows(t *testing.T) {
	f := newFixture(t)
	f.AddUser("ann", "Ann")
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	f.target.onCall = cancel
	assert.Error(t, f.Sync.RunNow(ctx, actor.Local(), "out", &provision.Run{}))
	assert.Empty(t, f.target.rows)
}

func TestTooManyLeaversStopAPushUnlessItIsForced(t *testing.T) {
	f := newFixture(t)
	logins := []string{"ann", "bob", "cy"}
	for _, login := range logins {
		f.AddUser(login, login)
	}
	f.push()
	for _, login := range logins {
		f.SetUser(login, "disabled=true")
	}
	assert.ErrorContains(t, f.try("out", &provision.Run{}), "3 of 3 users would go")
	assert.Equal(t, "disable 3, unchanged 0", f.run("out", &provision.Run{Force: true}).String())
}
