package keyadmin_test

import (
	"bytes"
	"encoding/json"
	"path/filepath"
	"testing"

	"github.com/pquerna/otp/totp"
	"github.com/stretchr/testify/require"
	"go.etcd.io/bbolt"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/authn"
	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/internal/hub"
	"github.com/signhub/signhub/internal/testkit/coretest"
	"github.com/signhub/signhub/store"
)

// A fixture is a hub with an application, an administrator who has an authenticator, and an ordinary user.
type fixture struct {
	*coretest.Hub
	t          *testing.T
	chief, eve *identity.User
	secret     string
	seed       string
	recovery   []string
}

func newFixture(t *testing.T) *fixture {
	f := &fixture{Hub: coretest.New(t), t: t}
	f.secret = f.AddApp("hr")
	f.Grant("everyone", "hr")
	f.SetPolicy("session.max_lifetime=2h")
	f.eve = f.AddUser("eve", "Eve")
	require.NoError(t, f.Identity.Recover(t.Context(), actor.Local(), "chief", coretest.Password))
	f.chief = f.user("chief")
	f.seed, f.recovery = f.enrol("chief")
	return f
}

func (f *fixture) enrol(login string) (seed string, recovery []string) {
	owner := authn.Owner{Session: f.StartSession(login)}
	seed, err := f.OTP.BeginApp(owner, "")
	require.NoError(f.t, err)
	code, err := totp.GenerateCode(seed, f.Clock.Now())
	require.NoError(f.t, err)
	recovery, err = f.OTP.ConfirmApp(owner, code)
	require.NoError(f.t, err)
	return seed, recovery
}

func (f *fixture) user(login string) (user *identity.User) {
	require.NoError(f.t, f.DB.View(func(tx *store.Tx) error {
		user = identity.UserByLogin(tx, login)
		return nil
	}))
	return user
}

func (f *fixture) findings() map[string]string {
	found, err := f.Doctor.Examine(f.t.Context(), actor.Local())
	require.NoError(f.t, err)
	details := map[string]string{}
	for _, finding := range found {
		details[finding.Check] = finding.Detail
	}
	return details
}

// A file is the store as someone sees it who can write to it, and has no key.
type file struct {
	t  *testing.T
	tx *bbolt.Tx
}

type record = map[string]any

// edit stops the hub and changes its file.
func (f *fixture) edit(change func(file)) {
	require.NoError(f.t, f.DB.Close())
	db, err := bbolt.Open(filepath.Join(f.Dir, "signhub.db"), 0o600, nil)
	require.NoError(f.t, err)
	defer db.Close()
	require.NoError(f.t, db.Update(func(tx *bbolt.Tx) error {
		change(file{f.t, tx})
		return nil
	}))
}

// forge is edit, after which the hub must start.
func (f *fixture) forge(change func(file)) {
	f.edit(change)
	f.Crash()
}

func (f *fixture) tryStart() error {
	db, err := hub.OpenStore(filepath.Join(f.Dir, "signhub.db"))
	if err != nil {
		return err
	}
	defer db.Close()
	cfg := f.Config
	cfg.DB = db
	_, err = hub.Open(cfg)
	return err
}

func (s file) bucket(kind string) *bbolt.Bucket {
	b, err := s.tx.CreateBucketIfNotExists([]byte(kind))
	require.NoError(s.t, err)
	return b
}

func (s file) raw(kind, key string) []byte { return bytes.Clone(s.bucket(kind).Get([]byte(key))) }

func (s file) putRaw(kind, key string, value []byte) {
	require.NoError(s.t, s.bucket(kind).Put([]byte(key), value))
}

func (s file) get(kind, key string) (r record) {
	decoder := json.NewDecoder(bytes.NewReader(s.raw(kind, key)))
	decoder.UseNumber()
	require.NoError(s.t, decoder.Decode(&r), "%s of %s", key, kind)
	return r
}

func (s file) put(kind, key string, r record) {
	value, err := json.Marshal(r)
	require.NoError(s.t, err)
	s.putRaw(kind, key, value)
}

// set changes one member of a record. Nil removes it.
func (s file) set(kind, key, member string, value any) {
	r := s.get(kind, key)
	r[member] = value
	if value == nil {
		delete(r, member)
	}
	s.put(kind, key, r)
}

func (s file) delete(kind, key string) { require.NoError(s.t, s.bucket(kind).Delete([]byte(key))) }

func (s file) keys(kind string) (keys []string) {
	require.NoError(s.t, s.bucket(kind).ForEach(func(key, _ []byte) error {
		keys = append(keys, string(key))
		return nil
	}))
	return keys
}
