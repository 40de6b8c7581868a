package saml_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/origin"
	"github.com/signhub/signhub/internal/domain/session"
)

func (f fixture) logOutBy(index string) {
	f.postLogout(logoutRequest(entityID, "<SessionIndex>"+index+"</SessionIndex>"))
}

func TestASignsKeyAloneIsNoProofOfALogout(t *testing.T) {
	f := newFixture(t)
	index := f.signOn().AuthnStatements[0].SessionIndex
	key, secret, _ := strings.Cut(index, ".")
	require.Len(t, secret, 26, "that is 130 bits")
	f.logOutBy(key)
	f.logOutBy(key + "." + strings.Repeat("A", 26))
	require.NotEmpty(t, f.Sessions.SignedIn())
	f.logOutBy(index)
	require.Empty(t, f.Sessions.SignedIn())

	f.logOutBy(f.Login("ann", "wiki", origin.Origin{}).Sign.Key.String())
	require.NotEmpty(t, f.Sessions.SignedIn(), "another door's Sign has no SessionIndex")
}

func TestASignOfTheReleaseStillEndsByItsKey(t *testing.T) {
	f := newFixture(t)
	entry := session.Entry{SessionID: f.StartSession("ann").ID, AppID: "wiki", Participant: &session.Participant{Door: "saml"}}
	issued, err := f.Sessions.Enter(entry)
	require.NoError(t, err)
	f.logOutBy(issued.Sign.Key.String())
	sign, err := f.Sessions.Peek("wiki", issued.Sign.Key)
	require.NoError(t, err)
	require.Nil(t, sign)
}
