package authn_test

import (
	"fmt"
	"log/slog"
	"net/netip"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/google/uuid"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/authn"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/origin"
	"github.com/signhub/signhub/internal/domain/paging"
	"github.com/signhub/signhub/internal/domain/passhash"
	"github.com/signhub/signhub/internal/hub"
	"github.com/signhub/signhub/internal/testkit/coretest"
)

const (
	signedIn = fault.Code("")
)

type fixture struct {
	*coretest.Hub
	t testing.TB
}

func setup(t testing.TB, adjustments ...func(*hub.Config)) fixture {
	h := coretest.New(t, adjustments...)
	h.AddApp("hr")
	h.AddUser("ann", "Ann")
	h.AddUser("bob", "Bob")
	h.Grant("everyone", "hr")
	return fixture{h, t}
}

func (f fixture) attempt(login, secret, ip string) error {
	address, _ := netip.ParseAddr(ip)
	_, err := f.SignIn.Login(f.t.Context(), authn.Attempt{AppID: "hr", From: origin.Origin{IP: address}}, f.Passwords.Proof(login, secret))
	return err
}

func (f fixture) try(login, secret, ip string) fault.Code {
	if err := f.attempt(login, secret, ip); err != nil {
		return fault.From(err).Code
	}
	return signedIn
}

func TestUnknownDisabledAndWrongLookAlike(t *testing.T) {
	f := setup(t)
	f.SetUser("bob", "disabled=true")
	_, err := f.Identity.AddUser(t.Context(), actor.Local(), "eve", "No password", "", nil)
	require.NoError(t, err)
	wrong := f.attempt("ann", "wrong", "")
	require.True(t, fault.Is(wrong, fault.InvalidCredentials), wrong)
	for _, c := range [][2]string{{"nobody", right}, {"bob", right}, {"eve", ""}, {"ann", ""}, {"ann", right + " "}, {"", ""}} {
		require.Equal(t, wrong, f.attempt(c[0], c[1], ""), c)
	}
	require.Equal(t, signedIn, f.try(" ＡNN ", right, ""))
	require.Equal(t, fault.InvalidRequest, f.try("ann", strings.Repeat("x", 1025), ""))
}

func TestARefusedEntryLeavesNoSession(t *testing.T) {
	f := setup(t)
	require.NoError(t, f.Identity.RemoveGrant(actor.Local(), "everyone", "hr"))
	require.Equal(t, fault.AccessDenied, f.try("ann", right, ""))
	require.Equal(t, fault.InvalidCredentials, f.try("ann", "wrong", ""))
	page, err := f.Sessions.List(actor.Local(), "", paging.Request{})
	require.NoError(t, err)
	require.Empty(t, page.Items)
}

func TestALockEndsHoweverHardItIsHammered(t *testing.T) {
	for login, afterwards := range map[string]fault.Code{"ann": signedIn, "nobody": fault.InvalidCredentials} {
		f := setup(t)
		for range 5 {
			require.Equal(t, fault.InvalidCredentials, f.try(strings.ToUpper(login), "wrong", "192.0.2.1"))
		}
		f.Crash()
		for range 5 {
			require.Equal(t, fault.Throttled, f.try(login, right, "192.0.2.1"))
			f.Clock.Advance(time.Minute)
		}
		require.Equal(t, afterwards, f.try(login, right, "192.0.2.1"))
	}
}

func TestStrangersCannotLockAUserOutOfAFamiliarPlace(t *testing.T) {
	f := setup(t)
	require.Equal(t, signedIn, f.try("ann", right, "198.51.100.1"))
	for i := range 10 {
		require.Equal(t, fault.InvalidCredentials, f.try("ann", "wrong", fmt.Sprint("192.0.2.", i)))
	}
	require.Equal(t, fault.Throttled, f.try("ann", right, "192.0.2.99"))
	require.Equal(t, signedIn, f.try("ann", right, "198.51.100.1"))
	require.Equal(t, fault.Throttled, f.try("ann", right, "192.0.2.99"), "the user's success gives strangers no new tries")
}

func TestASlowedSourceGetsOneAnswerForEveryWrongGuessAndLetsANewcomerIn(t *testing.T) {
	f := setup(t)
	for i := range 20 {
		require.Equal(t, fault.InvalidCredentials, f.try(fmt.Sprint("user", i), "wrong", fmt.Sprint("2001:db8::", i)))
	}
	require.Equal(t, signedIn, f.try("ann", right, "2001:db8::ffff"))
	require.Equal(t, fault.Throttled, f.try("nobody", "wrong", "2001:db8::ffff"))
	require.Equal(t, f.attempt("nobody", "wrong", "2001:db8::1"), f.attempt("ann", "wrong", "2001:db8::1"))
	require.Equal(t, fault.InvalidCredentials, f.try("ann", "wrong", "2001:db8:0:1::1"))
}

func TestAnApplicationCannotLockAnyoneOutOfTheHub(t *testing.T) {
	f := setup(t)
	usual := authn.Attempt{From: origin.Origin{IP: netip.MustParseAddr("198.51.100.1")}}
	for range 5 {
		require.Equal(t, fault.InvalidCredentials, f.try("ann", "wrong", "198.51.100.1"))
	}
	require.Equal(t, fault.Throttled, f.try("ann", right, "198.51.100.1"))
	_, err := f.SignIn.StartSession(t.Context(), usual, f.Passwords.Proof("ann", right), uuid.Nil)
	require.NoError(t, err)
}

func TestWithOwnUsersOnlyAnApplicationCannotTestAStrangersPassword(t *testing.T) {
	f := setup(t)
	require.NoError(t, f.Identity.RemoveGrant(actor.Local(), "everyone", "hr"))
	f.Grant("bob", "hr")
	f.SetPolicy("lockout.own_users_only=true")
	wrong := f.attempt("ann", "wrong", "")
	for range 4 {
		require.Equal(t, wrong, f.attempt("ann", right, ""))
	}
	require.Equal(t, fault.Throttled, f.try("ann", right, ""), "a right password counts as a wrong one does")
	require.Equal(t, signedIn, f.try("bob", right, ""))
}

func TestTheDoctorNamesAnApplicationThatCanTestAStrangersPassword(t *testing.T) {
	f := setup(t)
	f.AddApp("wiki", "refuse_login=true")
	f.AddApp("crm")
	found, err := f.SignIn.ExamineLockout(t.Context())
	require.NoError(t, err)
	require.Len(t, found, 1)
	require.Regexp(t, ": crm$", found[0].Detail)

	f.SetPolicy(strings.TrimPrefix(found[0].Advice, "signhub policy set "))
	found, err = f.SignIn.ExamineLockout(t.Context())
	require.NoError(t, err)
	require.Empty(t, found)
}

func TestTyposDoNotLockTheRelayingApplication(t *testing.T) {
	f := setup(t)
	for i := range 50 {
		require.Equal(t, fault.InvalidCredentials, f.try(fmt.Sprint("user", i), "wrong", ""))
	}
	require.Equal(t, signedIn, f.try("ann", right, ""))
}

func TestSuccessForgivesTypos(t *testing.T) {
	f := setup(t)
	for range 4 {
		for range 4 {
			require.Equal(t, fault.InvalidCredentials, f.try("ann", "wrong", "192.0.2.1"))
		}
		require.Equal(t, signedIn, f.try("ann", right, "192.0.2.1"))
	}
}

func TestParallelAttempts(t *testing.T) {
	f := setup(t)
	storm := func(attempt func(i int) fault.Code) map[fault.Code]int {
		var mu sync.Mutex
		var all sync.WaitGroup
		counts := map[fault.Code]int{}
		for i := range 60 {
			all.Go(func() {
				code := attempt(i)
				mu.Lock()
				defer mu.Unlock()
				counts[code]++
			})
		}
		all.Wait()
		return counts
	}
	require.Equal(t, map[fault.Code]int{fault.InvalidCredentials: 5, fault.Throttled: 55},
		storm(func(int) fault.Code { return f.try("ann", "wrong", "192.0.2.1") }))
	require.Equal(t, map[fault.Code]int{fault.InvalidCredentials: 20, fault.Throttled: 40},
		storm(func(i int) fault.Code { return f.try(fmt.Sprint("user", i), "wrong", "192.0.2.2") }))
	require.Equal(t, map[fault.Code]int{signedIn: 60}, storm(func(int) fault.Code { return f.try("bob", right, "192.0.2.3") }))
}

// BenchmarkRefusal shows that an unknown user costs what a known one does.
func BenchmarkRefusal(b *testing.B) {
	f := setup(b, func(cfg *hub.Config) {
		cfg.PasswordCost, cfg.Logger = passhash.DefaultCost(), slog.New(slog.DiscardHandler)
	})
	f.SetPolicy("lockout.attempts=1000000", "lockout.account_attempts=1000000")
	for _, login := range []string{"ann", "nobody"} {
		b.Run(login, func(b *testing.B) {
			for b.Loop() {
				require.Equal(b, fault.InvalidCredentials, f.try(login, "wrong", ""))
			}
		})
	}
}
