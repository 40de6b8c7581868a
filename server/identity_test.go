package server

import (
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/generated/admin"
	"github.com/signhub/signhub/generated/directory"
	"github.com/signhub/signhub/generated/sso"
	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/audit"
)

func (h *testHub) setUser(login string, settings ...string) {
	_, err := h.admin.UpdateUser(h.t.Context(), &admin.UpdateUserRequest{Login: login, Setting: wireSettings(settings)})
	require.NoError(h.t, err)
}

func (h *testHub) grant(subject, app, account string) {
	_, err := h.admin.AddGrant(h.t.Context(), &admin.AddGrantRequest{Subject: subject, App: app, Account: account})
	require.NoError(h.t, err)
}

func TestMappingClaimsSecretsAndTheirAuditTrail(t *testing.T) {
	hub := startHub(t, testOptions(t, ""))
	app := hub.addApp("hr")
	hub.addUser("zhangsan", "张三")
	hub.addUser("lisi", "李四")
	hub.setUser("zhangsan", "email=z@example.org", "attr.room=12", "attr.pay=high", "group=a", "group=b")
	hub.grant("zhangsan", "hr", "szhang")
	try := func(login string) (*sso.LoginResponse, error) {
		return app.Login(t.Context(), &sso.LoginRequest{UserLoginName: login, Password: secret})
	}
	seen := func(settings ...string) sso.SSOUser {
		require.NoError(t, hub.setApp("hr", settings...))
		reply, err := try("zhangsan")
		require.NoError(t, err)
		return reply.LoginResult.User
	}
	first := seen("mapping=account")
	require.Equal(t, "szhang", first.Account)
	require.Empty(t, first.Claim)
	require.Equal(t, "AccessDenied", faultCode(try("lisi")))
	require.Equal(t, "zhangsan", seen("mapping=login").Account)
	require.Equal(t, first.UserID, seen("mapping=user_id").Account)
	require.Equal(t, []sso.Claim{{Name: "room", Value: "12"}, {Name: "groups", Value: "a"}, {Name: "groups", Value: "b"}}, seen("claim=room", "claim=groups", "claim=phone").Claim)
	require.NoError(t, hub.setApp("hr", "refuse_login=true"))
	require.Equal(t, "AccessDenied", faultCode(try("zhangsan")))

	rotated, err := hub.admin.RotateAppSecret(t.Context(), &admin.RotateAppSecretRequest{ID: "hr", Overlap: "1h"})
	require.NoError(t, err)
	require.NoError(t, validate(t, app))
	hub.clock.Advance(time.Hour)
	require.ErrorContains(t, validate(t, app), "Unauthenticated")
	old := app.Password
	app.Password = rotated.RotateAppSecretResult.Secret
	require.NoError(t, validate(t, app))

	require.NoError(t, hub.rules.Sweep())
	var trail strings.Builder
	require.NoError(t, hub.rules.Audit.Export(actor.Local(), audit.Query{}, "jsonl", &trail))
	for _, event := range []string{"app.add", "app.update", "app.secret", "grant.add", "user.add", "user.update", "sign_in", "sign_in.failure", "session.enter", "session.end"} {
		require.Contains(t, trail.String(), `"event":"`+event+`"`)
	}
	require.Contains(t, trail.String(), `"actor":"(local)","app":"hr","ip":"127.0.0.1","detail":"mapping=login"`)
	for _, hidden := range []string{secret, old, app.Password, "argon2"} {
		require.NotContains(t, trail.String(), hidden)
	}
}

func TestTheDirectoryServiceShowsOnlyAnApplicationsOwnUsers(t *testing.T) {
	hub := startHub(t, testOptions(t, ""))
	app := hub.addApp("hr")
	lookup := &directory.Client{URL: hub.URL() + "/soap/directory", Username: "hr", Password: app.Password}
	for _, login := range []string{"ann", "bob", "cy", "dee", "eve"} {
		_, err := hub.admin.AddUser(t.Context(), &admin.AddUserRequest{Login: login, Name: "Team " + login, Setting: wireSettings([]string{"email=secret" + login + "@example.org"})})
		require.NoError(t, err)
	}
	list := func(search string) (accounts []string) {
		for request := (&directory.ListUsersRequest{Search: search, Limit: 2}); ; {
			reply, err := lookup.ListUsers(t.Context(), request)
			require.NoError(t, err)
			for _, user := range reply.ListUsersResult.User {
				accounts = append(accounts, user.Account)
			}
			if request.After = reply.ListUsersResult.Next; request.After == "" {
				return accounts
			}
		}
	}
	require.Len(t, list(""), 5)
	_, err := hub.admin.RemoveGrant(t.Context(), &admin.RemoveGrantRequest{Subject: "everyone", App: "hr"})
	require.NoError(t, err)
	hub.grant("ann", "hr", "E1")
	hub.grant("group:x", "hr", "")
	hub.grant("group:y", "hr", "")
	hub.setUser("ann", "group=x")
	hub.setUser("bob", "group=X", "group=y")
	hub.setUser("cy", "group=y")
	hub.setUser("dee", "group=y", "disabled=true")
	require.ElementsMatch(t, []string{"E1", "bob", "cy"}, list(""))
	require.ElementsMatch(t, []string{"E1", "bob", "cy"}, list("team"))
	require.Empty(t, list("secret"))
	found, err := lookup.GetUser(t.Context(), &directory.GetUserRequest{Account: "e1"})
	require.NoError(t, err)
	require.Equal(t, "ann", found.GetUserResult.UserLoginName)
	for _, request := range []*directory.GetUserRequest{{Account: "ann"}, {UserLoginName: "dee"}, {UserLoginName: "eve"}, {UserID: "x"}} {
		_, err := lookup.GetUser(t.Context(), request)
		require.ErrorContains(t, err, "NotFound")
	}
	lookup.Password = "wrong"
	_, err = lookup.ListUsers(t.Context(), nil)
	require.ErrorContains(t, err, "Unauthenticated")
}
