package otp

import (
	"encoding/base32"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/pquerna/otp/totp"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/authn"
	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/internal/sys/seal"
	"github.com/signhub/signhub/store"
)

func serviceAt(t *testing.T, now *time.Time) (*Service, func(func(*store.Tx))) {
	db, err := store.Open(filepath.Join(t.TempDir(), "db"))
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, db.Close()) })
	return New(Config{Key: seal.NewKey(), Now: func() time.Time { return *now }}), func(fn func(*store.Tx)) {
		assert.NoError(t, db.Update(func(tx *store.Tx) error { fn(tx); return nil }))
	}
}

// The SHA-1 vectors of RFC 6238, appendix B, cut to six digits. Each works once.
func TestRFC6238(t *testing.T) {
	var now time.Time
	k, _ := serviceAt(t, &now)
	seed := k.cfg.Key.Seal([]byte(base32.StdEncoding.EncodeToString([]byte("12345678901234567890"))), "")
	for at, code := range map[int64]string{59: "94287082", 1111111109: "07081804", 1111111111: "14050471", 1234567890: "89005924", 2000000000: "69279037", 20000000000: "65353130"} {
		f := &factors{}
		now = time.Unix(at+60, 0)
		assert.False(t, k.spendTOTP(f, seed, code[2:]))
		now = time.Unix(at, 0)
		assert.True(t, k.spendTOTP(f, seed, code[2:]))
		assert.False(t, k.spendTOTP(f, seed, code[2:]))
	}
}

func TestAHundredGuessesGetFiveTries(t *testing.T) {
	now, user := time.Now(), &identity.User{ID: "u", Phone: "1234"}
	k, change := serviceAt(t, &now)
	var recovery []string
	check := func(code string) (kind string) {
		change(func(tx *store.Tx) { kind = k.Check(tx, user, authn.Attempt{Code: code}) })
		return kind
	}
	change(func(tx *store.Tx) {
		code, _ := totp.GenerateCode(k.beginApp(tx, user.ID), now)
		recovery = k.confirmApp(tx, user.ID, code)
	})
	var guessers sync.WaitGroup
	for range 100 {
		guessers.Go(func() { assert.Empty(t, check("wrong")) })
	}
	guessers.Wait()
	change(func(tx *store.Tx) { assert.Equal(t, 5, factorsOf(tx, user.ID).Failures) })
	require.Empty(t, check(recovery[0]))
	require.Len(t, tidy(recovery[0]), 24, "that is 120 bits")
	now = now.Add(5 * time.Minute)
	require.Equal(t, App, check(strings.ToLower(recovery[0])))
	require.Empty(t, check(recovery[0]))
}
