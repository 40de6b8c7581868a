package server

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/generated/admin"
	"github.com/signhub/signhub/generated/sso"
)

func (h *testHub) login(app *sso.Client, login string) sso.IssuedSign {
	h.t.Helper()
	reply, err := app.Login(h.t.Context(), &sso.LoginRequest{UserLoginName: login, Password: secret})
	require.NoError(h.t, err)
	return reply.LoginResult
}

func TestABatchPollRenewsAndReportsOnlyChanges(t *testing.T) {
	h := startHub(t, testOptions(t, ""))
	ctx := t.Context()
	hr := h.addApp("hr")
	crm := h.addApp("crm")
	h.addUser("ann", "Ann")
	h.addUser("bob", "Bob")
	quiet := h.login(hr, "ann")
	promoted := h.login(hr, "bob")
	gone := h.login(hr, "ann")
	foreign := h.login(crm, "ann")
	require.Empty(t, faultCode(hr.Logout(ctx, &sso.LogoutRequest{Sign: gone.Sign})))
	require.Empty(t, faultCode(h.admin.AddGrant(ctx, &admin.AddGrantRequest{Subject: "bob", App: "hr", Role: []string{"chief"}})))
	poll := func(polls ...sso.SignPoll) []sso.SignChange {
		h.clock.Advance(4 * time.Minute)
		reply, err := hr.PollSigns(ctx, &sso.PollSignsRequest{Poll: polls})
		require.NoError(t, err)
		require.EqualValues(t, 10, reply.PollSignsResult.PollSeconds)
		return reply.PollSignsResult.Change
	}
	of := func(sign sso.IssuedSign) sso.SignPoll { return sso.SignPoll{UserKey: sign.User.UserKey} }

	promoted.User.Role = []string{"chief"}
	require.Equal(t, []sso.SignChange{
		{UserKey: promoted.User.UserKey, Status: sso.SignStatus{Valid: true, User: &promoted.User}, Revision: 1},
		{UserKey: gone.User.UserKey, Status: sso.SignStatus{Reason: "LoggedOut"}},
		{UserKey: foreign.User.UserKey, Status: sso.SignStatus{Reason: "WrongSystem"}},
		{UserKey: "junk", Status: sso.SignStatus{Reason: "Unknown"}},
	}, poll(of(quiet), of(promoted), of(gone), of(foreign), sso.SignPoll{UserKey: "junk"}))

	full := make([]sso.SignPoll, 5001)
	for i := range full {
		full[i] = sso.SignPoll{UserKey: promoted.User.UserKey, IdleSeconds: 1000, Revision: 1}
	}
	require.Empty(t, poll(full[:5000]...))
	require.Equal(t, "InvalidRequest", faultCode(hr.PollSigns(ctx, &sso.PollSignsRequest{Poll: full})))
	require.Equal(t, "Expired", poll(of(quiet))[0].Status.Reason)
}

func TestEveryEndOfASignReachesTheFeed(t *testing.T) {
	options := testOptions(t, "")
	ctx := t.Context()
	h := startHub(t, options)
	hr := h.addApp("hr")
	crm := h.addApp("crm")
	follow := func(app *sso.Client, cursor string, wait int32) sso.EndedSigns {
		reply, err := app.GetEndedSigns(ctx, &sso.GetEndedSignsRequest{Cursor: cursor, WaitSeconds: wait})
		require.NoError(t, err)
		return reply.GetEndedSignsResult
	}
	start := follow(hr, "", 60).Cursor
	cursor := start
	for _, cause := range []struct {
		login, reason string
		end           func(login, sign string)
	}{
		{"a", "LoggedOut", func(_, sign string) { _, _ = hr.Logout(ctx, &sso.LogoutRequest{Sign: sign}) }},
		{"b", "Expired", func(_, _ string) { h.clock.Advance(5 * time.Minute) }},
		{"c", "Revoked", func(login, _ string) { _, _ = h.admin.DeleteUser(ctx, &admin.DeleteUserRequest{Login: login}) }},
		{"d", "Revoked", func(login, _ string) { _, _ = h.admin.EndSessions(ctx, &admin.EndSessionsRequest{Login: login}) }},
		{"e", "Revoked", func(login, _ string) {
			_, _ = h.admin.UpdateUser(ctx, &admin.UpdateUserRequest{Login: login, Setting: wireSettings([]string{"disabled=true"})})
		}},
		{"f", "Revoked", func(_, _ string) {
			_, _ = h.admin.RemoveGrant(ctx, &admin.RemoveGrantRequest{Subject: "everyone", App: "hr"})
		}},
	} {
		h.addUser(cause.login, cause.login)
		sign := h.login(hr, cause.login)
		go cause.end(cause.login, sign.Sign)
		got := follow(hr, cursor, 30)
		require.Equal(t, []sso.EndedSign{{UserKey: sign.User.UserKey, Reason: cause.reason, EndedAt: h.clock.Now().UTC()}}, got.Ended, cause.login)
		cursor = got.Cursor
	}
	require.Empty(t, follow(crm, start, 0).Ended, "another application hears nothing")
	require.Equal(t, "InvalidRequest", faultCode(hr.GetEndedSigns(ctx, &sso.GetEndedSignsRequest{Cursor: "x"})))
	require.Equal(t, "InvalidRequest", faultCode(hr.GetEndedSigns(ctx, &sso.GetEndedSignsRequest{WaitSeconds: 61})))

	require.NoError(t, h.Close())
	hr.URL = startHub(t, options).URL() + "/soap/sso"
	require.Len(t, follow(hr, start, 0).Ended, 6)
	require.Equal(t, sso.EndedSigns{Cursor: cursor}, follow(hr, cursor, 0))
	require.Len(t, follow(hr, "999", 0).Ended, 6, "a cursor from before a restore starts over")
}
