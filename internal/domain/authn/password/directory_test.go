package password_test

import (
	"context"
	"errors"
	"runtime"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/directory"
	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/internal/domain/passhash"
	"github.com/signhub/signhub/internal/hub"
	"github.com/signhub/signhub/internal/testkit/coretest"
)

const directoryPassword = "kept in the directory"

var errOutage = errors.New("the server is down")

// fakeDirectory holds one person, dora, and finds her with or without a domain after her name.
// It has only the methods that a sign-in by password calls.
type fakeDirectory struct {
	directory.Directory
	findErr, verifyErr error
	searches           []string
}

func (*fakeDirectory) Name() string { return "corp" }

func (*fakeDirectory) Login(typed string) string { return typed }

func (*fakeDirectory) AddGroups(context.Context, *directory.Person) error { return nil }

func (d *fakeDirectory) Find(_ context.Context, typed string) (*directory.Person, error) {
	d.searches = append(d.searches, typed)
	name, _, _ := strings.Cut(typed, "@")
	if d.findErr != nil || name != "dora" {
		return nil, d.findErr
	}
	return &directory.Person{Outsider: identity.ExternalUser{Key: "1", Login: "dora"}}, nil
}

func (d *fakeDirectory) Verify(_ context.Context, _ *directory.Person, password string) error {
	if password != directoryPassword {
		return directory.ErrRefused
	}
	return d.verifyErr
}

// setUpDirectory signs dora in once. The hub then has her record, and only the directory's answer keeps her out.
func setUpDirectory(t *testing.T, adjustments ...func(*hub.Config)) (*coretest.Hub, *fakeDirectory) {
	corp := &fakeDirectory{}
	withDirectory := func(cfg *hub.Config) { cfg.UserDirectories = []directory.Directory{corp} }
	h := coretest.New(t, append(adjustments, withDirectory)...)
	h.AddApp("hr")
	h.Grant("everyone", "hr")
	require.NoError(t, loginAsDora(t, h))
	return h, corp
}

func loginAsDora(t *testing.T, h *coretest.Hub) error {
	return login(t, h, h.Passwords.Proof("dora", directoryPassword))
}

func TestAPasswordThatTheDirectoryRefusesSignsNobodyIn(t *testing.T) {
	h, _ := setUpDirectory(t)
	require.ErrorContains(t, login(t, h, h.Passwords.Proof("dora", "wrong")), "InvalidCredentials")
}

func TestAnExpiredDirectoryPasswordIsRefusedAndCountsAsAWrongGuess(t *testing.T) {
	h, corp := setUpDirectory(t)
	h.SetPolicy("lockout.attempts=1")
	corp.verifyErr = directory.ErrPasswordExpired
	require.ErrorContains(t, loginAsDora(t, h), "PasswordExpired")

	corp.verifyErr = nil
	require.ErrorContains(t, loginAsDora(t, h), "Throttled")
}

func TestADisabledUsersRightDirectoryPasswordIsRefusedByTheCheckItself(t *testing.T) {
	h, _ := setUpDirectory(t)
	h.SetUser("dora", "disabled=true")
	proof := h.Passwords.Proof("dora", directoryPassword)
	claimant, err := proof.Claimant(t.Context())
	require.NoError(t, err)
	defer claimant.Release()

	_, err = proof.Verify(t.Context())
	require.ErrorContains(t, err, "disabled")
}

func TestADirectoryOutageSignsNobodyInAndLocksNobodyOut(t *testing.T) {
	h, corp := setUpDirectory(t)
	h.SetPolicy("lockout.attempts=1")
	corp.findErr = errOutage
	require.ErrorContains(t, loginAsDora(t, h), "Unavailable")

	corp.findErr = nil
	corp.verifyErr = errOutage
	require.ErrorContains(t, loginAsDora(t, h), "Unavailable")

	corp.verifyErr = nil
	require.NoError(t, loginAsDora(t, h))
}

func TestAllSpellingsOfADirectoryNameShareOneLockOut(t *testing.T) {
	h, _ := setUpDirectory(t)
	h.SetPolicy("lockout.attempts=2")
	for _, spelling := range []string{"dora@one.example", "dora@two.example"} {
		require.ErrorContains(t, login(t, h, h.Passwords.Proof(spelling, "wrong")), "InvalidCredentials")
	}
	require.ErrorContains(t, loginAsDora(t, h), "Throttled")
}

func TestALocalUsersNameIsNeverPutToADirectory(t *testing.T) {
	h, corp := setUpDirectory(t)
	h.AddUser("ann", "Ann")
	require.ErrorContains(t, login(t, h, h.Passwords.Proof("ann", "wrong")), "InvalidCredentials")
	require.NotContains(t, corp.searches, "ann")
}

func TestAFullDirectoryQueueRefusesOnlyDirectoryUsersAndRecovers(t *testing.T) {
	h, corp := setUpDirectory(t)
	h.AddUser("ann", "Ann")
	var releaseLast func()
	for range 64 * runtime.GOMAXPROCS(0) {
		claimant, err := h.Passwords.Proof("dora", "").Claimant(t.Context())
		require.NoError(t, err)
		releaseLast = claimant.Release
	}
	require.ErrorContains(t, loginAsDora(t, h), "too many sign-ins")
	require.NoError(t, login(t, h, h.Passwords.Proof("ann", coretest.Password)))

	// Only one place is free, so each of these sign-ins must give it back for the next.
	releaseLast()
	corp.findErr = errOutage
	require.ErrorContains(t, loginAsDora(t, h), "Unavailable")
	corp.findErr = nil
	for range 2 {
		require.NoError(t, loginAsDora(t, h))
	}
}

// A hash shows in the memory that it takes, which a busy machine does not disturb as it does a timing.
func TestARefusalCostsAHashWhoeverKeepsTheName(t *testing.T) {
	const hashKiB = 4096
	h, _ := setUpDirectory(t, func(cfg *hub.Config) {
		cfg.PasswordCost = passhash.Cost{MemoryKiB: hashKiB, Passes: 1}
	})
	h.AddUser("ann", "Ann")
	for _, name := range []string{"ann", "dora", "nobody"} {
		before := allocatedKiB()
		require.ErrorContains(t, login(t, h, h.Passwords.Proof(name, "wrong")), "InvalidCredentials")
		assert.GreaterOrEqual(t, allocatedKiB()-before, uint64(hashKiB), name)
	}
}

func allocatedKiB() uint64 {
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return stats.TotalAlloc / 1024
}
