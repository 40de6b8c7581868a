package server

import (
	"bytes"
	"log/slog"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/generated/admin"
	"github.com/signhub/signhub/generated/sso"
	"github.com/signhub/signhub/internal/sys/datadir"
	"github.com/signhub/signhub/internal/testkit/hubtest"
)

func TestALoginGivesASignThatPollsAndIsNeverStored(t *testing.T) {
	options := testOptions(t, "")
	ctx := t.Context()
	var log bytes.Buffer
	options.Logger = slog.New(slog.NewTextHandler(&log, &slog.HandlerOptions{Level: slog.LevelDebug}))
	h := startHub(t, options)
	hr := h.addApp("hr")
	h.addUser("zhangsan", "张三 <&>")
	_, err := h.admin.AddGrant(ctx, &admin.AddGrantRequest{Subject: "zhangsan", App: "hr", Account: "szhang", Role: []string{"clerk"}})
	require.NoError(t, err)

	require.Equal(t, "InvalidCredentials", faultCode(hr.Login(ctx, &sso.LoginRequest{UserLoginName: secret, Password: secret})))
	reply, err := hr.Login(ctx, &sso.LoginRequest{UserLoginName: "zhangsan", Password: secret, Client: &sso.ClientInfo{IP: "192.0.2.1"}})
	require.NoError(t, err)
	sign := reply.LoginResult.Sign
	user := reply.LoginResult.User
	now := h.clock.Now().UTC()
	require.Less(t, len(sign), 2000)
	require.Equal(t, sso.SSOUser{
		UserID: user.UserID, UserKey: user.UserKey, UserLoginName: "zhangsan", UserName: "张三 <&>", SystemID: "hr", Account: "szhang",
		AuthMethod: "password", AuthLevel: 1, IssuedAt: now, ExpiresAt: now.Add(12 * time.Hour), PollSeconds: 10, Role: []string{"clerk"},
	}, user)

	poll := func(client *sso.ClientInfo) (*sso.GetSSOCacheUserResponse, error) {
		return hr.GetSSOCacheUser(ctx, &sso.GetSSOCacheUserRequest{Sign: "\n " + sign + "==\n", Client: client})
	}
	polled, err := poll(nil)
	require.NoError(t, err)
	require.Equal(t, sso.SignStatus{Valid: true, User: &user}, polled.GetSSOCacheUserResult)
	polled, err = poll(&sso.ClientInfo{IP: "198.51.100.1"})
	require.NoError(t, err)
	require.Equal(t, sso.SignStatus{Reason: "ClientMismatch"}, polled.GetSSOCacheUserResult)
	require.Equal(t, "InvalidRequest", faultCode(poll(&sso.ClientInfo{IP: "somewhere"})))
	require.Equal(t, "InvalidRequest", faultCode(poll(&sso.ClientInfo{IdleSeconds: -1})))

	require.NoError(t, h.Close())
	stored, err := os.ReadFile(filepath.Join(options.DataDir, datadir.StoreFile))
	require.NoError(t, err)
	for _, private := range []string{secret, hr.Password, sign[len(sign)-400:], h.admin.Password} {
		require.NotContains(t, log.String(), private)
		require.False(t, bytes.Contains(stored, []byte(private)))
	}
}

func TestSessionsSurviveAKillAndARestart(t *testing.T) {
	hub := hubtest.Start(t)
	ctx := t.Context()
	hr := &sso.Client{URL: hub.URL + "/soap/sso", Username: "hr", Password: hub.AddApp("hr")}
	hub.AddUser("ann", "Ann", secret)
	hub.Grant("ann", "hr")
	for _, stop := range []func(){hub.Kill, hub.Stop} {
		var signs [2]string
		for i := range signs {
			reply, err := hr.Login(ctx, &sso.LoginRequest{UserLoginName: "ann", Password: secret})
			require.NoError(t, err)
			signs[i] = reply.LoginResult.Sign
		}
		require.Empty(t, faultCode(hr.Logout(ctx, &sso.LogoutRequest{Sign: signs[1]})))
		stop()
		hub.Restart()
		for i, reason := range []string{"", "LoggedOut"} {
			reply, err := hr.ValidateSign(ctx, &sso.ValidateSignRequest{Sign: signs[i]})
			require.NoError(t, err)
			require.Equal(t, reason, reply.ValidateSignResult.Reason)
		}
	}
}
