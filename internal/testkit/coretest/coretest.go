// Package coretest gives tests a hub's rules on a temporary store, with a clock that they move.
package coretest

import (
	"io"
	"log/slog"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/google/uuid"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/authn"
	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/internal/domain/origin"
	"github.com/signhub/signhub/internal/domain/passhash"
	"github.com/signhub/signhub/internal/domain/session"
	"github.com/signhub/signhub/internal/domain/setting"
	"github.com/signhub/signhub/internal/hub"
)

// Password is that of every user whom AddUser adds.
const Password = "correct horse battery"

// A Clock stands still until it is moved.
type Clock struct{ nanos atomic.Int64 }

// NewClock starts at the present second, so that certificates and outside programs agree with it.
func NewClock() *Clock {
	c := &Clock{}
	c.nanos.Store(time.Now().Truncate(time.Second).UnixNano())
	return c
}

// Now returns the clock's time.
func (c *Clock) Now() time.Time { return time.Unix(0, c.nanos.Load()) }

// Advance moves the clock.
func (c *Clock) Advance(by time.Duration) { c.nanos.Add(int64(by)) }

// A Hub is a hub.Hub whose upkeep does not run. Its methods end the test on an error.
type Hub struct {
	*hub.Hub
	Clock *Clock
	Dir   string
	t     testing.TB
}

// New opens an empty hub. Each adjustment may change its configuration first.
func New(t testing.TB, adjustments ...func(*hub.Config)) *Hub {
	t.Helper()
	dir := t.TempDir()
	copyBlank(t, dir)
	h := &Hub{Clock: NewClock(), Dir: dir, t: t}
	cfg := hub.Config{
		MasterKeyFile: filepath.Join(h.Dir, masterKeyFile), PublicURL: "https://hub.example", Now: h.Clock.Now,
		Logger: slog.New(slog.NewTextHandler(t.Output(), nil)), PasswordCost: passhash.Cost{MemoryKiB: 8, Passes: 1},
	}
	cfg.WriteBackup = func(w io.Writer) error { return h.DB.Dump(w) }
	for _, adjust := range adjustments {
		adjust(&cfg)
	}
	h.open(cfg)
	return h
}

func (h *Hub) open(cfg hub.Config) {
	h.t.Helper()
	db, err := hub.OpenStore(filepath.Join(h.Dir, storeFile))
	require.NoError(h.t, err)
	h.t.Cleanup(func() { require.NoError(h.t, db.Close()) })
	cfg.DB = db
	h.Hub, err = hub.Open(cfg)
	require.NoError(h.t, err)
}

// Crash forgets all that is only in memory, and opens the store again.
func (h *Hub) Crash() {
	h.t.Helper()
	require.NoError(h.t, h.DB.Close())
	h.open(h.Config)
}

// Settings turns KEY=VALUE texts into values.
func Settings(pairs ...string) (values []setting.Value) {
	for _, pair := range pairs {
		name, text, _ := strings.Cut(pair, "=")
		values = append(values, setting.Value{Name: name, Text: text})
	}
	return values
}

// AddApp registers an application with KEY=VALUE settings, and returns its secret.
func (h *Hub) AddApp(id string, settings ...string) string {
	h.t.Helper()
	secret, err := h.Apps.Add(actor.Local(), id, Settings(settings...))
	require.NoError(h.t, err)
	return secret
}

// AddUser adds a local user with KEY=VALUE settings.
func (h *Hub) AddUser(login, name string, settings ...string) *identity.User {
	h.t.Helper()
	user, err := h.Identity.AddUser(h.t.Context(), actor.Local(), login, name, Password, Settings(settings...))
	require.NoError(h.t, err)
	return user
}

// SetUser changes a user's KEY=VALUE settings.
func (h *Hub) SetUser(login string, settings ...string) {
	h.t.Helper()
	_, err := h.Identity.UpdateUser(actor.Local(), login, Settings(settings...))
	require.NoError(h.t, err)
}

// Grant gives a subject access.
func (h *Hub) Grant(subject, appID string, roles ...string) {
	h.t.Helper()
	_, err := h.Identity.AddGrant(actor.Local(), identity.Grant{Subject: subject, AppID: appID, Roles: roles})
	require.NoError(h.t, err)
}

// SetPolicy changes KEY=VALUE pairs of the policy.
func (h *Hub) SetPolicy(pairs ...string) {
	h.t.Helper()
	require.NoError(h.t, h.Policy.Set(actor.Local(), Settings(pairs...)))
}

// Login signs a user in to an application.
func (h *Hub) Login(login, appID string, from origin.Origin) session.Issued {
	h.t.Helper()
	attempt := authn.Attempt{AppID: appID, From: from}
	issued, err := h.SignIn.Login(h.t.Context(), attempt, h.Passwords.Proof(login, Password))
	require.NoError(h.t, err)
	return issued
}

// StartSession signs a user in to the hub by password, as a browser does.
func (h *Hub) StartSession(login string) *session.Session {
	h.t.Helper()
	proof := h.Passwords.Proof(login, Password)
	signedIn, err := h.SignIn.StartSession(h.t.Context(), authn.Attempt{}, proof, uuid.Nil)
	require.NoError(h.t, err)
	return signedIn.Session
}
