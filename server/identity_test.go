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

// mappedHub has the application hr, in which zhangsan has the account szhang.
type mappedHub struct {
	*testHub
	hr *sso.Client
}

func startMapped(t *testing.T) mappedHub {
	hub := startHub(t, testOptions(t, ""))
	hr := hub.addApp("hr")
	hub.addUser("zhangsan", "张三")
	hub.grant("zhangsan", "hr", "szhang")
	return mappedHub{hub, hr}
}

// seenWith returns what hr is told of zhangsan once it has the settings.
func (h mappedHub) seenWith(settings ...string) sso.SSOUser {
	require.NoError(h.t, h.setApp("hr", settings...))
	return h.login(h.hr, "zhangsan").User
}

func (h mappedHub) loginFault(login string) string {
	return faultCode(h.hr.Login(h.t.Context(), &sso.LoginRequest{UserLoginName: login, Password: secret}))
}

func (h mappedHub) rotateSecret() string {
	rotated, err := h.admin.RotateAppSecret(h.t.Context(), &admin.RotateAppSecretRequest{ID: "hr", Overlap: "1h"})
	require.NoError(h.t, err)
	return rotated.RotateAppSecretResult.Secret
}

func (h mappedHub) auditTrail() string {
	require.NoError(h.t, h.rules.Sweep())
	var trail strings.Builder
	require.NoError(h.t, h.rules.Audit.Export(actor.Local(), audit.Query{}, "jsonl", &trail))
	return trail.String()
}

func TestTheMappingChoosesTheAccount(t *testing.T) {
	hub := startMapped(t)
	require.Equal(t, "szhang", hub.seenWith("mapping=account").Account)
	require.Equal(t, "zhangsan", hub.seenWith("mapping=login").Account)
	user := hub.seenWith("mapping=user_id")
	require.Equal(t, user.UserID, user.Account)
}

func TestMappingByAccountRefusesAUserWithoutOne(t *testing.T) {
	hub := startMapped(t)
	hub.addUser("lisi", "李四")
	require.NoError(t, hub.setApp("hr", "mapping=account"))
	require.Equal(t, "AccessDenied", hub.loginFault("lisi"))
}

func TestAnApplicationIsToldOnlyItsOwnClaims(t *testing.T) {
	hub := startMapped(t)
	hub.setUser("zhangsan", "email=z@example.org", "attr.room=12", "attr.pay=high", "group=a", "group=b")
	require.Empty(t, hub.login(hub.hr, "zhangsan").User.Claim)
	want := []sso.Claim{{Name: "room", Value: "12"}, {Name: "groups", Value: "a"}, {Name: "groups", Value: "b"}}
	require.Equal(t, want, hub.seenWith("claim=room", "claim=groups", "claim=phone").Claim)
}

func TestRefuseLoginKeepsAnApplicationFromTakingPasswords(t *testing.T) {
	hub := startMapped(t)
	require.Empty(t, hub.loginFault("zhangsan"))
	require.NoError(t, hub.setApp("hr", "refuse_login=true"))
	require.Equal(t, "AccessDenied", hub.loginFault("zhangsan"))
}

func TestAnOldSecretWorksOnlyDuringTheOverlap(t *testing.T) {
	hub := startMapped(t)
	next := hub.rotateSecret()
	require.NoError(t, validate(t, hub.hr))
	hub.clock.Advance(time.Hour)
	require.ErrorContains(t, validate(t, hub.hr), "Unauthenticated")
	hub.hr.Password = next
	require.NoError(t, validate(t, hub.hr))
}

func TestChangesAndSignInsAreAudited(t *testing.T) {
	hub := startMapped(t)
	hub.setUser("zhangsan", "email=z@example.org")
	hub.seenWith("mapping=login")
	require.Equal(t, "InvalidCredentials", hub.loginFault("nobody"))
	hub.rotateSecret()
	hub.clock.Advance(time.Hour)
	trail := hub.auditTrail()
	for _, event := range []string{
		"app.add", "app.update", "app.secret", "grant.add", "user.add", "user.update",
		"sign_in", "sign_in.failure", "session.enter", "session.end",
	} {
		require.Contains(t, trail, `"event":"`+event+`"`)
	}
	require.Contains(t, trail, `"actor":"(local)","app":"hr","ip":"127.0.0.1","detail":"mapping=login"`)
}

func TestTheAuditTrailHoldsNoSecret(t *testing.T) {
	hub := startMapped(t)
	hub.login(hub.hr, "zhangsan")
	next := hub.rotateSecret()
	trail := hub.auditTrail()
	for _, hidden := range []string{secret, hub.hr.Password, next, "argon2"} {
		require.NotContains(t, trail, hidden)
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
		request := &directory.ListUsersRequest{Search: search, Limit: 2}
		for {
			reply, err := lookup.ListUsers(t.Context(), request)
			require.NoError(t, err)
			for _, user := range reply.ListUsersResult.User {
				accounts = append(accounts, user.Account)
			}
			request.After = reply.ListUsersResult.Next
			if request.After == "" {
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
