package interop

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/generated/sso"
)

// In one reply, 600 ended Signs would be 84 KB, and WCF reads 64 KiB.
func checkWCFFeed(t *testing.T, r wcfRun) {
	const sessions, signsPerSession = 20, 30
	start, err := r.hub.goClient(appID, r.hub.secret).GetEndedSigns(t.Context(), &sso.GetEndedSignsRequest{})
	require.NoError(t, err)
	// A Sign by exchange costs no password hash.
	hub := r.hub.goClient("front", r.hub.AddApp("front"))
	r.hub.Grant(russian.login, "front")
	r.hub.Run("app", "set", appID, "sign_replies=true", "exchange_from=front")
	for range sessions {
		issued, err := hub.Login(t.Context(), &sso.LoginRequest{UserLoginName: russian.login, Password: russian.password})
		require.NoError(t, err)
		for range signsPerSession {
			_, err := hub.ExchangeSign(t.Context(), &sso.ExchangeSignRequest{Sign: issued.LoginResult.Sign, SystemID: appID})
			require.NoError(t, err)
		}
		_, err = hub.Logout(t.Context(), &sso.LogoutRequest{Sign: issued.LoginResult.Sign})
		require.NoError(t, err)
	}
	ended := readReport(r.scene("feed", "SIGNHUB_CURSOR="+start.GetEndedSignsResult.Cursor).run(t))
	assert.Len(t, ended, sessions*signsPerSession)
}

// In one reply, 100 users with 20 such roles would be 160 KB.
func checkWCFUsers(t *testing.T, r wcfRun) {
	const count = 120
	r.hub.importUsers(t, count)
	var flags []string
	for i := range 20 {
		flags = append(flags, "--role", fmt.Sprintf("role %02d %s", i, strings.Repeat("R&D", 8)))
	}
	r.hub.Grant("everyone", appID, flags...)
	r.hub.Run("app", "set", appID, "sign_replies=true")
	listed := readReport(r.scene("users").run(t))
	assert.Len(t, listed, count+len(users))
	assert.Len(t, strings.Split(listed["user7"], "|"), 20)
}

// A Sign is the longest text in any reply. It grows with the names in it, and no character takes more room than &.
func checkWCFWithOldQuotas(t *testing.T, r wcfRun) {
	longest := strings.Repeat("&", 128)
	r.hub.AddUser(longest, longest, chinese.password)
	r.hub.Grant(longest, appID, "--account", longest, "--role", "reader")
	session := r.scene("session", "SIGNHUB_OLD_QUOTAS=1")
	session.argv[len(session.argv)-1] = longest
	report := readReport(session.run(t))
	assert.Equal(t, longest, report["poll.account"])
	t.Logf("the Sign has %d characters", len(report["sign"]))
}
