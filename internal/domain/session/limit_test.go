package session_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/session"
)

func TestASignInPastTheLimitEndsTheOldestSession(t *testing.T) {
	f := setup(t)
	f.AddUser("bob", "Bob")
	f.Grant("bob", "hr")
	bobs := f.Login("bob", "hr", anywhere)
	var signs []session.Issued
	signIn := func() {
		f.Clock.Advance(time.Second)
		signs = append(signs, f.Login("ann", "hr", anywhere))
	}
	reasons := func() (all []session.Reason) {
		for _, sign := range signs {
			all = append(all, f.validate(sign))
		}
		return all
	}
	for range 3 {
		signIn()
	}
	require.Equal(t, []session.Reason{live, live, live}, reasons(), "there is no limit at first")

	f.SetPolicy("session.max_per_user=2")
	signIn()
	require.Equal(t, []session.Reason{session.Revoked, session.Revoked, live, live}, reasons())
	require.Equal(t, live, f.validate(bobs))
}
