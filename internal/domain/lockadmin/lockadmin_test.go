package lockadmin_test

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/audit"
	"github.com/signhub/signhub/internal/domain/authn"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/origin"
	"github.com/signhub/signhub/internal/domain/paging"
	"github.com/signhub/signhub/internal/domain/throttle"
	"github.com/signhub/signhub/internal/testkit/coretest"
	"github.com/signhub/signhub/store"
)

const office = "192.0.2.1"

var helpDesk = actor.Actor{Login: "helpdesk", Roles: []actor.Role{actor.UserAdmin}}

type fixture struct {
	*coretest.Hub
	t *testing.T
}

func setUp(t *testing.T) fixture {
	h := coretest.New(t)
	h.AddApp("hr")
	h.Grant("everyone", "hr")
	h.AddUser("ann", "Ann")
	return fixture{h, t}
}

func (f fixture) try(login, password string) error {
	attempt := authn.Attempt{AppID: "hr", From: origin.Origin{IP: netip.MustParseAddr(office)}}
	_, err := f.SignIn.Login(f.t.Context(), attempt, f.Passwords.Proof(login, password))
	return err
}

func (f fixture) lock(login string) {
	for range 5 {
		require.Error(f.t, f.try(login, "wrong"))
	}
}

func (f fixture) locks() []throttle.Lock {
	page, err := f.Locks.List(helpDesk, paging.Request{})
	require.NoError(f.t, err)
	return page.Items
}

func (f fixture) entries(event string) []*audit.Entry {
	page, err := f.Audit.Search(actor.Local(), audit.Query{Event: event}, paging.Request{})
	require.NoError(f.t, err)
	return page.Items
}

func TestALockIsListedAuditedAndLifted(t *testing.T) {
	f := setUp(t)
	require.Error(t, f.try("bob", "one typo is no lock"))
	f.lock("ann")
	locks := f.locks()
	require.Len(t, locks, 1)
	lock := locks[0]
	assert.Equal(t, "user-at-address, after 5 failures, from 192.0.2.1, at hr", lock.Describe())
	assert.Equal(t, "ann", lock.Login)
	assert.WithinDuration(t, f.Now().Add(5*time.Minute), lock.Until, 0)
	require.Len(t, f.entries("lock.start"), 1)
	assert.Equal(t, "ann", f.entries("lock.start")[0].Subject)

	_, err := f.Locks.Lift(helpDesk, lock.ID)
	require.NoError(t, err)
	assert.Empty(t, f.locks())
	assert.NoError(t, f.try("ann", coretest.Password))
	require.Len(t, f.entries("lock.lift"), 1)
	assert.Equal(t, "helpdesk", f.entries("lock.lift")[0].Actor)

	_, err = f.Locks.Lift(helpDesk, lock.ID)
	assert.True(t, fault.Is(err, fault.NotFound), err)
}

func TestALockThatHasRunOutIsNotListed(t *testing.T) {
	f := setUp(t)
	f.lock("ann")
	f.Clock.Advance(5 * time.Minute)
	assert.Empty(t, f.locks())
}

func TestAnAddressIsLiftedByName(t *testing.T) {
	f := setUp(t)
	for i := range 20 {
		require.Error(t, f.try(fmt.Sprint("user", i), "wrong"))
	}
	require.Len(t, f.locks(), 1)
	assert.Equal(t, throttle.AddressLock, f.locks()[0].Kind)
	lifted, err := f.Locks.Lift(helpDesk, office)
	require.NoError(t, err)
	assert.Equal(t, 1, lifted)
	assert.True(t, fault.Is(f.try("ann", "wrong"), fault.InvalidCredentials))
	assert.Contains(t, f.entries("lock.lift")[0].Detail, office)
}

func TestANameThatNobodyHasIsNeverShown(t *testing.T) {
	const typed = "a-password-in-the-wrong-field"
	f := setUp(t)
	f.lock(typed)
	require.Len(t, f.locks(), 1)
	assert.Empty(t, f.locks()[0].Login)
	var dump strings.Builder
	require.NoError(t, f.DB.Dump(&dump))
	assert.NotContains(t, dump.String(), typed)
	_, err := f.Locks.Lift(helpDesk, f.locks()[0].ID)
	assert.NoError(t, err)
}

func TestOnlyAUserAdministratorLiftsAndNeverASeniorsLock(t *testing.T) {
	f := setUp(t)
	f.lock("ann")
	id := f.locks()[0].ID
	_, err := f.Locks.List(actor.Actor{Login: "ann"}, paging.Request{})
	assert.True(t, fault.Is(err, fault.AccessDenied), err)
	_, err = f.Locks.Lift(actor.Actor{Login: "auditor", Roles: []actor.Role{actor.Auditor}}, id)
	assert.True(t, fault.Is(err, fault.AccessDenied), err)

	_, err = f.Identity.SetAdminRoles(actor.Local(), "ann", actor.Roles())
	require.NoError(t, err)
	_, err = f.Locks.Lift(helpDesk, id)
	assert.True(t, fault.Is(err, fault.AccessDenied), err)
	assert.Len(t, f.locks(), 1)
}

func TestAuthenticatorsLocksAreListedInPagesAndLifted(t *testing.T) {
	f := setUp(t)
	type factors struct {
		User        string    `json:"user"`
		LockedUntil time.Time `json:"locked_until"`
	}
	records := store.Declare("factors", func(r *factors) string { return r.User })
	bob := f.AddUser("bob", "Bob")
	require.NoError(t, f.DB.Update(func(tx *store.Tx) error {
		// These come before any user's ID, and take more than one read.
		for i := range 1500 {
			records.Put(tx, &factors{User: fmt.Sprint("!", i)})
		}
		records.Put(tx, &factors{User: bob.ID, LockedUntil: f.Now().Add(time.Hour)})
		return nil
	}))
	f.lock("ann")
	first, err := f.Locks.List(helpDesk, paging.Request{Limit: 1})
	require.NoError(t, err)
	second, err := f.Locks.List(helpDesk, paging.Request{Limit: 1, After: first.Next})
	require.NoError(t, err)
	assert.Empty(t, second.Next)
	require.Equal(t, "bob", second.Items[0].Login)
	require.Equal(t, throttle.CodeLock, second.Items[0].Kind)

	_, err = f.Locks.Lift(helpDesk, second.Items[0].ID)
	require.NoError(t, err)
	assert.Equal(t, first.Items, f.locks())
}
