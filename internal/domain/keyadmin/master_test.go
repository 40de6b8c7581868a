package keyadmin_test

import (
	"context"
	"encoding/base64"
	"encoding/json"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/uuid"
	"github.com/pquerna/otp/totp"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.etcd.io/bbolt"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/audit"
	"github.com/signhub/signhub/internal/domain/authn"
	"github.com/signhub/signhub/internal/domain/origin"
	"github.com/signhub/signhub/internal/domain/session"
	"github.com/signhub/signhub/internal/sys/seal"
	"github.com/signhub/signhub/internal/testkit/coretest"
	"github.com/signhub/signhub/store"
)

// withEverySecret adds one of each kind of sealed secret.
func (f *fixture) withEverySecret() *fixture {
	var err error
	f.secret, err = f.Apps.RotateSecret(actor.Local(), "hr", time.Hour)
	require.NoError(f.t, err)
	_, err = f.Buckets.Set(actor.Local(), "files",
		coretest.Settings("endpoint=https://s3.example.org", "access_key=a", "secret_key=b", "read=hr"))
	require.NoError(f.t, err)
	_, err = f.CA.Roots()
	require.NoError(f.t, err)
	require.NoError(f.t, f.CA.Rotate(f.t.Context(), actor.Local(), false))
	for range 2 {
		require.NoError(f.t, f.Devices.Rotate(f.t.Context(), actor.Local(), false))
	}
	return f
}

func (f *fixture) keyTowardsDevices() []byte {
	made, err := f.Devices.Create(actor.Local(), []string{"hr"}, 1, time.Hour)
	require.NoError(f.t, err)
	return made[0].HubKey
}

func (f *fixture) acceptsCode(code string) (kind string) {
	require.NoError(f.t, f.DB.Update(func(tx *store.Tx) error {
		kind = f.OTP.Check(tx, f.chief, authn.Attempt{Code: code})
		return nil
	}))
	return kind
}

func (f *fixture) requireEverythingWorks(issued session.Issued) {
	t := f.t
	t.Helper()
	status, err := f.Sessions.Validate("hr", issued.Text, origin.Origin{})
	require.NoError(t, err)
	require.NotNil(t, status.Sign)
	require.NotNil(t, f.Apps.Authenticate("hr", f.secret))
	_, err = f.Buckets.Permit(status, "files", "a", "GET")
	require.NoError(t, err)
	_, err = f.CA.RevocationList("")
	require.NoError(t, err)
	verdict, err := f.Audit.Verify(actor.Local())
	require.NoError(t, err)
	require.Empty(t, verdict.Problem)
	require.NoError(t, f.KeyAdmin.FindForgeries(t.Context()))
	require.NotContains(t, f.findings(), "store.forgery")
}

func (f *fixture) rotateMaster() {
	f.t.Helper()
	require.NoError(f.t, f.KeyAdmin.RotateMaster(f.t.Context(), actor.Local()))
}

func TestEverythingCarriesOnAfterTheMasterKeyIsRotated(t *testing.T) {
	t.Parallel()
	f := newFixture(t).withEverySecret()
	issued := f.Login("eve", "hr", origin.Origin{})
	token := f.Tokens.Seal("held", "test", time.Hour)
	hubKey := f.keyTowardsDevices()
	for round := range 2 {
		f.rotateMaster()
		f.requireEverythingWorks(issued)
		f.Crash()
		f.requireEverythingWorks(issued)

		f.Clock.Advance(time.Minute)
		code, err := totp.GenerateCode(f.seed, f.Clock.Now())
		require.NoError(t, err)
		assert.NotEmpty(t, f.acceptsCode(code))
		assert.NotEmpty(t, f.acceptsCode(f.recovery[round]))
		assert.True(t, f.Tokens.Open(token, "test", new(string)))
		assert.Equal(t, hubKey, f.keyTowardsDevices())
	}
	assert.Equal(t, 2, logged(t, f.Hub, "key.rotate_master.done"))
}

// sealedValues returns every member, of any record, whose name says that it is sealed.
func (f *fixture) sealedValues() (values []string) {
	var collect func(value any)
	collect = func(value any) {
		switch value := value.(type) {
		case []any:
			for _, item := range value {
				collect(item)
			}
		case record:
			for name, member := range value {
				if text, isText := member.(string); isText && strings.HasPrefix(name, "sealed_") {
					values = append(values, text)
				}
				collect(member)
			}
		}
	}
	f.forge(func(s file) {
		require.NoError(f.t, s.tx.ForEach(func(_ []byte, b *bbolt.Bucket) error {
			return b.ForEach(func(_, value []byte) error {
				var parsed any
				_ = json.Unmarshal(value, &parsed) // An index entry is not JSON.
				collect(parsed)
				return nil
			})
		}))
	})
	return values
}

func TestARotationResealsEverySecret(t *testing.T) {
	t.Parallel()
	f := newFixture(t).withEverySecret()
	before := f.sealedValues()
	require.Len(t, before, 11)
	oldKey := f.Keys.Secrets("secrets").All()[0]
	f.rotateMaster()
	f.AddApp("later")
	after := f.sealedValues()
	require.Len(t, after, 12)
	for _, text := range after {
		assert.False(t, slices.Contains(before, text))
		sealed, err := base64.StdEncoding.DecodeString(text)
		require.NoError(t, err)
		for _, id := range []string{"hr", "later"} {
			_, err = oldKey.Open(sealed, id)
			assert.ErrorIs(t, err, seal.ErrBroken)
		}
	}
}

func TestNoRecordFromBeforeARotationCanBePutBack(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	var whenChief, head []byte
	f.forge(func(s file) {
		whenChief = s.raw("users", f.chief.ID)
		head = s.raw("audit_head", "head")
	})
	require.NoError(t, f.Identity.DeleteUser(actor.Local(), "chief"))
	f.rotateMaster()
	f.forge(func(s file) {
		s.putRaw("users", f.chief.ID, whenChief)
		s.putRaw("users.login", "chief\x00"+f.chief.ID, []byte(f.chief.ID))
		s.putRaw("audit_head", "head", head)
	})
	assert.Nil(t, f.user("chief"))
	verdict, err := f.Audit.Verify(actor.Local())
	require.NoError(t, err)
	assert.NotEmpty(t, verdict.Problem)
}

// A countdown is a context that ends after it has been asked so many times: once before each chunk.
type countdown struct {
	context.Context //nolint:containedctx // It is one.
	left            int
}

func (c *countdown) Err() error {
	c.left--
	if c.left < 0 {
		return context.Canceled
	}
	return nil
}

func TestARotationThatIsCutShortAtAnyChunkIsFinished(t *testing.T) {
	t.Parallel()
	f := newFixture(t).withEverySecret()
	issued := f.Login("eve", "hr", origin.Origin{})
	chunks := 0
	for f.KeyAdmin.RotateMaster(&countdown{t.Context(), chunks}, actor.Local()) != nil {
		chunks++
		require.Less(t, chunks, 100)
		f.Crash()
		f.requireEverythingWorks(issued)
		require.Contains(t, f.findings(), "keys.master")
		require.NoError(t, f.KeyAdmin.TendMaster(t.Context()))
		require.NotContains(t, f.findings(), "keys.master")
		require.NoFileExists(t, f.Keys.NextFile())
	}
	assert.Greater(t, chunks, 10)
	f.Crash()
	f.requireEverythingWorks(issued)
}

func TestAnOldKeyFileThatCannotBeReplacedIsReported(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	require.Error(t, f.KeyAdmin.RotateMaster(&countdown{t.Context(), 0}, actor.Local()))
	require.NoError(t, os.Chmod(f.Keys.File(), 0o400))
	require.Error(t, f.KeyAdmin.TendMaster(t.Context()))
	assert.Contains(t, f.findings()["keys.master"], "cannot be replaced")

	require.NoError(t, os.Rename(f.Keys.NextFile(), f.Keys.File()))
	require.NoError(t, f.KeyAdmin.TendMaster(t.Context()))
	assert.NotContains(t, f.findings(), "keys.master")
}

func TestTheMasterKeyIsRotatedOnlyByAFreshSecurityAdministrator(t *testing.T) {
	t.Parallel()
	h := coretest.New(t)
	assert.ErrorContains(t, h.KeyAdmin.RotateMaster(t.Context(), holding(actor.UserAdmin, actor.Auditor)), "security-admin")
	assert.ErrorContains(t, h.KeyAdmin.RotateMaster(t.Context(), actor.Actor{Roles: actor.Roles()}), "StrongerAuthRequired")
	assert.Zero(t, logged(t, h, "key.rotate_master"))
}

func TestARotationMakesASigningKeyOfThePolicysSize(t *testing.T) {
	t.Parallel()
	h := coretest.New(t)
	require.Error(t, h.Policy.Set(actor.Local(), coretest.Settings("keys.signing_bits=1024")))
	h.AddApp("hr")
	h.AddUser("ann", "Ann")
	h.Grant("ann", "hr")
	before := h.Login("ann", "hr", origin.Origin{})
	h.SetPolicy("keys.signing_bits=3072")
	require.NoError(t, h.KeyAdmin.Rotate(actor.Local(), false))
	assert.Equal(t, 3072, h.Keys.Current().Signing.N.BitLen())
	after := h.Login("ann", "hr", origin.Origin{})
	assert.InDelta(t, 224, len(after.Text)-len(before.Text), 2)
}

func TestARotationReplacesTheAuditAndLockOutKeys(t *testing.T) {
	t.Parallel()
	f := newFixture(t).withEverySecret()
	wrongGuess := func() error {
		_, err := f.SignIn.StartSession(t.Context(), authn.Attempt{}, f.Passwords.Proof("nobody", "wrong"), uuid.Nil)
		return err
	}
	for range 5 {
		require.ErrorContains(t, wrongGuess(), "InvalidCredentials")
	}
	require.ErrorContains(t, wrongGuess(), "Throttled")
	oldKeyOnly := &audit.Log{DB: f.DB, Policy: f.Policy, Key: f.Audit.Key.All()[0], Now: f.Now}
	f.rotateMaster()

	require.ErrorContains(t, wrongGuess(), "InvalidCredentials", "the name is now counted under another key")
	byAllKeys, err := f.Audit.Verify(actor.Local())
	require.NoError(t, err)
	require.Empty(t, byAllKeys.Problem)
	byOldKey, err := oldKeyOnly.Verify(actor.Local())
	require.NoError(t, err)
	require.NotEmpty(t, byOldKey.Problem)
}
