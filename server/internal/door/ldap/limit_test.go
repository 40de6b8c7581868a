package ldap

import (
	"fmt"
	"testing"

	"github.com/go-ldap/ldap/v3"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/testkit/coretest"
)

const limitedApp = "cn=wiki,ou=apps,dc=hub"

// firstError allows for a slow machine, since the limits run on its clock.
func firstError(request func() error) (err error) {
	for i := 0; i < 300 && err == nil; i++ {
		err = request()
	}
	return err
}

func TestWrongSecretsAreAnsweredAsBusyAndTheRightOneStillBinds(t *testing.T) {
	f := newFixture(t)
	f.SetPolicy("rate.failures_per_minute=1")
	requireCode(t, ldap.LDAPResultInvalidCredentials, f.connect().Bind(limitedApp, "wrong"))
	requireCode(t, ldap.LDAPResultBusy, f.connect().Bind(limitedApp, "wrong"))
	f.connectAsWiki()
}

func TestAFloodingAddressIsAnsweredAsBusyAndAnApplicationThereIsNot(t *testing.T) {
	f := newFixture(t)
	f.SetPolicy("rate.per_address=1")
	stranger := f.connect()
	requireCode(t, ldap.LDAPResultBusy, firstError(func() error {
		_, err := stranger.WhoAmI(nil)
		return err
	}))
	require.NotEmpty(t, search(t, f.connectAsWiki(), subtree("(uid=*)")))
}

func TestAnApplicationOverItsLimitIsAnsweredAsBusy(t *testing.T) {
	f := newFixture(t)
	wiki := f.connectAsWiki()
	f.SetPolicy("rate.per_app=1")
	requireCode(t, ldap.LDAPResultBusy, firstError(func() error {
		_, err := wiki.Search(subtree("(uid=*)"))
		return err
	}))
}

func TestAProgramOnTheDefaultApplicationIsNotLockedAsAWhole(t *testing.T) {
	f := newFixture(t)
	f.server.Block.DefaultApp = "wiki"
	program := f.connect()
	for i := range 25 {
		requireCode(t, ldap.LDAPResultInvalidCredentials, program.Bind(fmt.Sprintf("uid=typo%d,ou=people,dc=hub", i), "x"))
	}
	require.NoError(t, program.Bind("uid=ann,ou=people,dc=hub", coretest.Password))
}
