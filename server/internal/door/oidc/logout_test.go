package oidc_test

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/google/uuid"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/session"
	"github.com/signhub/signhub/internal/testkit/coretest"
)

// logout returns where the browser is sent.
func (f fixture) logout(hint, next string) string {
	return f.browser.Post("/oidc/logout", "id_token_hint", hint, "post_logout_redirect_uri", next, "state", "7").Location
}

func TestLogoutNeedsAnIDTokenThatTheHubSigned(t *testing.T) {
	f := newFixture(t)
	idToken := f.tokens().ID
	another := f.tokens().ID
	wronglySigned := idToken[:strings.LastIndex(idToken, ".")] + another[strings.LastIndex(another, "."):]
	for _, hint := range []string{"", wronglySigned} {
		require.Equal(t, "/logout", f.logout(hint, redirectURI))
		require.NotEmpty(t, f.Sessions.SignedIn())
	}
	require.Equal(t, redirectURI+"?state=7", f.logout(another, redirectURI))
	require.Empty(t, f.Sessions.SignedIn())
}

func TestLogoutLeadsOnlyToAReturnURL(t *testing.T) {
	f := newFixture(t)
	require.Equal(t, "/logout", f.logout(f.tokens().ID, "https://other.example/"))
	require.Empty(t, f.Sessions.SignedIn())
}

func TestAnOldIDTokenDoesNotEndANewSession(t *testing.T) {
	f := newFixture(t)
	old := f.tokens().ID
	f.logout(old, redirectURI)
	f.browser.SignIn("/login", "ann", coretest.Password)
	require.Equal(t, "/logout", f.logout(old, redirectURI))
	require.NotEmpty(t, f.Sessions.SignedIn())
}

func TestALogoutNoticeIsASignedTokenForAClientThatAsks(t *testing.T) {
	f := newFixture(t)
	notice := &session.LogoutNotice{AppID: "wiki", UserID: "u1", Key: uuid.New()}
	require.NoError(t, f.door.Protocol.Notify(t.Context(), notice))
	require.NoError(t, f.door.Protocol.Notify(t.Context(), &session.LogoutNotice{AppID: "deleted"}))

	received := make(chan string, 1)
	client := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		received <- r.PostFormValue("logout_token")
	}))
	defer client.Close()
	require.NoError(t, f.set("oidc_logout_url="+client.URL))
	require.NoError(t, f.door.Protocol.Notify(t.Context(), notice))
	require.Len(t, received, 1)
	claims := f.verify(<-received)
	require.Subset(t, claims, map[string]any{"aud": "wiki", "sub": "u1", "sid": notice.Key.String()})
	require.Contains(t, claims["events"], "http://schemas.openid.net/event/backchannel-logout")
}
