package ldapauth_test

import (
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/go-ldap/ldap/v3"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/testkit/ldapscript"
	"github.com/signhub/signhub/ldapauth"
)

// playAD has one user, wei, whose three groups come in ranges, and whose account expires when 2100 begins.
func playAD(r *ldapscript.Request) {
	const wei = "cn=wei,dc=a"
	switch {
	case r.Password == "aged":
		const message = "80090308: LdapErr: DSID-0C09044E, comment: AcceptSecurityContext error, data 532, v4563"
		r.Answer(ldap.LDAPResultInvalidCredentials, message)
		return
	case r.IsBind:
	case slices.Contains(r.Attributes, "memberof;range=1-*"):
		r.Entry(wei, "memberOf;range=1-1", "cn=g2,dc=a")
	case slices.Contains(r.Attributes, "memberof;range=2-*"):
		r.Entry(wei, "memberOf;range=2-*", "cn=g3,dc=a")
	case slices.Contains(r.Attributes, "objectGUID"):
		r.Entry(wei,
			"objectGUID", "\x00\xff(",
			"sAMAccountName", "wei",
			"memberOf;range=0-0", "cn=g1,dc=a",
			"accountExpires", "157469184000000000",
		)
	case strings.HasPrefix(r.DN, "cn=g"):
		r.Entry(r.DN, "sAMAccountName", r.DN[3:5])
	}
	r.Answer(ldap.LDAPResultSuccess, "")
}

func scriptedAD(urls ...string) ldapauth.Config {
	return ldapauth.Config{Name: "corp", Kind: "ad", URLs: urls, BaseDN: "dc=a"}
}

// Samba sends a long attribute whole, and cannot age a password at once, so a script stands in for AD here.
func TestRangedAttributesAndAnExpiredPassword(t *testing.T) {
	t.Parallel()
	h := startHub(t, scriptedAD(ldapscript.Serve(t, playAD)))
	h.Grant("group:g3", "hr", "last")
	require.Equal(t, []string{"last"}, h.login("wei").Sign.Roles)
	h.refuses("wei", "aged", fault.PasswordExpired, "")
}

func TestAPasswordThatGetsNoAnswerIsNotSentAgain(t *testing.T) {
	t.Parallel()
	var typos atomic.Int32
	slowToRefuse := func(r *ldapscript.Request) {
		if r.Password == "typo" {
			typos.Add(1)
			return
		}
		playAD(r)
	}
	config := scriptedAD(ldapscript.Serve(t, slowToRefuse), ldapscript.Serve(t, slowToRefuse))
	config.Timeout = "1s"
	h := startHub(t, config)
	h.login("wei") // This leaves an idle connection.

	h.refuses("wei", "typo", fault.Unavailable, "")
	require.EqualValues(t, 1, typos.Load())
	h.login("wei")
}

func TestAnAccountExpiresByTheClockThatIsGiven(t *testing.T) {
	t.Parallel()
	now := time.Date(2099, 12, 31, 23, 59, 59, 0, time.UTC)
	config := scriptedAD(ldapscript.Serve(t, playAD))
	config.Now = func() time.Time { return now }
	directory, release, err := ldapauth.Open(config)
	require.NoError(t, err)
	defer release()

	person, err := directory.Find(t.Context(), "wei")
	require.NoError(t, err)
	require.False(t, person.Disabled)

	now = now.Add(time.Second)
	person, err = directory.Find(t.Context(), "wei")
	require.NoError(t, err)
	require.True(t, person.Disabled)
}
