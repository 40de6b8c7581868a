package directory_test

import (
	"context"
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/directory"
	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/internal/hub"
	"github.com/signhub/signhub/internal/testkit/coretest"
)

var errDown = errors.New("the server is down")

// A fake is a directory with at most one person, whose password is "secret".
type fake struct {
	name   string
	person *identity.ExternalUser
	// failure is returned by each call that reads the person, and groupFailure by AddGroups.
	failure, groupFailure error
}

func (d *fake) Name() string                 { return d.name }
func (*fake) Login(typed string) string      { return strings.ToLower(typed) }
func (*fake) RecheckInterval() time.Duration { return 2 * time.Minute }

func (d *fake) Find(ctx context.Context, typed string) (*directory.Person, error) {
	if d.failure == nil && (d.person == nil || d.person.Login != d.Login(typed)) {
		return nil, nil
	}
	return d.Lookup(ctx, "")
}

func (d *fake) Lookup(context.Context, string) (*directory.Person, error) {
	if d.failure != nil || d.person == nil {
		return nil, d.failure
	}
	return &directory.Person{Outsider: *d.person}, nil
}

func (d *fake) AddGroups(context.Context, *directory.Person) error { return d.groupFailure }

func (d *fake) Verify(_ context.Context, _ *directory.Person, password string) error {
	if password != "secret" {
		return directory.ErrRefused
	}
	return d.failure
}

func (d *fake) Diagnose(context.Context, string) []directory.Step {
	return []directory.Step{{Name: d.name}}
}

// A fixture has two directories, corp and then lab. Each has a person named cy.
type fixture struct {
	*coretest.Hub
	t         *testing.T
	corp, lab *fake
}

func setup(t *testing.T) fixture {
	t.Parallel()
	f := fixture{
		t:    t,
		corp: &fake{name: "corp", person: &identity.ExternalUser{Key: "1", Login: "cy"}},
		lab:  &fake{name: "lab", person: &identity.ExternalUser{Key: "2", Login: "cy"}},
	}
	f.Hub = coretest.New(t, func(cfg *hub.Config) { cfg.UserDirectories = []directory.Directory{f.corp, f.lab} })
	return f
}

func (f fixture) find(typed, holder string) directory.Match {
	match, err := f.Directories.Find(f.t.Context(), typed, holder)
	require.NoError(f.t, err)
	return match
}

func (f fixture) verify(match directory.Match, password string) error {
	_, err := f.Directories.Verify(f.t.Context(), match, password)
	return err
}

func TestDirectoriesAreAskedInOrderAfterTheNamesHolder(t *testing.T) {
	f := setup(t)
	assert.Equal(t, "1", f.find("CY", "").Person.Key)
	assert.Equal(t, "2", f.find("CY", "lab").Person.Key)
	nobody := f.find("DEE", "")
	assert.Equal(t, "dee", nobody.Login)
	assert.ErrorIs(t, f.verify(nobody, "secret"), directory.ErrRefused)
}

func TestANameDoesNotPassADirectoryThatIsDownOrRefusesIt(t *testing.T) {
	f := setup(t)
	f.corp.failure = directory.ErrRefused
	assert.Nil(t, f.find("cy", "").Person)
	f.corp.failure = errDown
	_, err := f.Directories.Find(t.Context(), "cy", "")
	assert.ErrorContains(t, err, "Unavailable: the directory corp")
}

func TestOnlyARightPasswordWithAllGroupsBringsAPersonIn(t *testing.T) {
	f := setup(t)
	match := f.find("cy", "")
	assert.ErrorIs(t, f.verify(match, "wrong"), directory.ErrRefused)
	f.corp.failure = directory.ErrPasswordExpired
	assert.ErrorIs(t, f.verify(match, "secret"), directory.ErrPasswordExpired)
	f.corp.failure = errDown
	assert.ErrorContains(t, f.verify(match, "secret"), "Unavailable")
	f.corp.failure = nil
	f.corp.groupFailure = errDown
	assert.ErrorContains(t, f.verify(match, "secret"), "Unavailable")
	_, err := f.Identity.User(actor.Local(), "cy")
	assert.ErrorContains(t, err, "NotFound")

	f.corp.groupFailure = nil
	assert.NoError(t, f.verify(match, "secret"))
}

func TestAPersonCannotTakeALocalUsersName(t *testing.T) {
	f := setup(t)
	f.AddUser("cy", "Cy")
	assert.ErrorIs(t, f.verify(f.find("cy", ""), "secret"), directory.ErrRefused)
}

func TestAdoptingAndDiagnosingTakeARoleThatChanges(t *testing.T) {
	f := setup(t)
	auditor := actor.Actor{Roles: []actor.Role{actor.Auditor}}
	_, err := f.Directories.Adopt(t.Context(), auditor, "cy")
	assert.ErrorContains(t, err, "AccessDenied")
	_, err = f.Directories.Diagnose(t.Context(), auditor, "corp", "cy")
	assert.ErrorContains(t, err, "AccessDenied")
	_, err = f.Directories.Diagnose(t.Context(), actor.Local(), "gone", "cy")
	assert.ErrorContains(t, err, "NotFound")
	_, err = f.Directories.Health(actor.Actor{})
	assert.ErrorContains(t, err, "AccessDenied")

	login, err := f.Directories.Adopt(t.Context(), actor.Local(), "CY")
	require.NoError(t, err)
	assert.Equal(t, "cy", login)
}

func TestHealthFollowsTheLatestCallThatWasNotAbandoned(t *testing.T) {
	f := setup(t)
	problemAfterCall := func(ctx context.Context) string {
		_, _ = f.Directories.Find(ctx, "cy", "") // Only the health matters here.
		all, err := f.Directories.Health(actor.Local())
		require.NoError(t, err)
		return all[0].Problem
	}
	abandoned, cancel := context.WithCancel(t.Context())
	cancel()
	f.corp.failure = errDown
	assert.Empty(t, problemAfterCall(abandoned))
	assert.Equal(t, errDown.Error(), problemAfterCall(t.Context()))
	f.corp.failure = nil
	assert.Empty(t, problemAfterCall(t.Context()))
}
